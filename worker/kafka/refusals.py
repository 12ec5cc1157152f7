"""Why a listener turns these settings away, in plain words.

librdkafka reports most mismatches as a mere disconnection, and a wrong host name as an untrusted
certificate, so the listener is asked directly.
"""

import ssl
from typing import NamedTuple

from worker.config.security import Security
from worker.config.tls import tls_context
from worker.kafka.listener import is_alert, sasl_mechanisms, speaks_tls

# OpenSSL's X509_V_ERR_* codes.
_WRONG_NAME = 62, 64
_OUT_OF_DATE = 9, 10


class Refusal(NamedTuple):
    """A fault that waiting does not mend."""

    fault: str
    remedy: str


def mismatch(address: str, security: Security, timeout: float) -> Refusal | None:
    """None if the listener suits the settings, or is not answering. Passwords are not tried."""
    try:
        offered = sasl_mechanisms(address, tls_context(security), timeout)
    except ssl.SSLCertVerificationError as error:
        return _broker_certificate(address, security, error)
    except (TimeoutError, UnicodeError):  # the second for a host name that cannot be one
        return None
    except OSError as error:
        if is_alert(error):
            return _alert(address, security, str(getattr(error, "reason", "")))
        return _transport(address, security, timeout)
    return _sasl(address, security, offered)


def _broker_certificate(
    address: str, security: Security, error: ssl.SSLCertVerificationError
) -> Refusal:
    subject = f"the certificate of the broker at {address}"
    if error.verify_code in _WRONG_NAME:
        return Refusal(
            f"{subject} is not for the host name {address.rpartition(':')[0]!r}",
            "connect by a name that the certificate lists, or have this one added to it",
        )
    if error.verify_code in _OUT_OF_DATE:
        return Refusal(
            f"{subject} is out of date ({error.verify_message})",
            "renew it, or correct this machine's clock",
        )
    store = security.ca_file or "the system's trust store"
    return Refusal(
        f"{subject} is not trusted by {store} ({error.verify_message})",
        "set security.ca_file to the certificate of the authority that signed it",
    )


def _alert(address: str, security: Security, reason: str) -> Refusal | None:
    alert = reason.partition("_ALERT_")[2].lower().replace("_", " ")
    if "certificate" not in alert and alert != "unknown ca":
        if alert == "internal error":  # as from a proxy whose broker is not up yet
            return None
        return Refusal(
            f"the broker at {address} refused the TLS handshake ({alert})",
            "check that it allows TLS 1.2 or later, and whether it needs security.cert_file",
        )
    if security.cert_file:
        return Refusal(
            f"the broker at {address} refused the client certificate {security.cert_file} "
            f"({alert})",
            "use one that is in date, and signed by an authority that the broker trusts",
        )
    return Refusal(
        f"the broker at {address} requires a client certificate",
        "set security.cert_file and security.key_file",
    )


def _transport(address: str, security: Security, timeout: float) -> Refusal | None:
    if not security.uses_tls:
        if not speaks_tls(address, timeout):
            return None
        return Refusal(
            f"the broker at {address} expects TLS, and TLS is off", "set security.tls to true"
        )
    try:
        sasl_mechanisms(address, None, timeout)
    except OSError:
        return None
    return Refusal(
        f"the broker at {address} does not use TLS on that port",
        "give its TLS port, or set security.tls to false",
    )


def _sasl(address: str, security: Security, offered: list[str]) -> Refusal | None:
    wanted, choice = security.sasl_mechanism, ", ".join(sorted(offered))
    if offered and not wanted:
        return Refusal(
            f"the broker at {address} requires SASL ({choice})",
            "set security.sasl_mechanism, a username and a password",
        )
    if wanted and not offered:
        return Refusal(
            f"the broker at {address} does not use SASL on that port",
            "give its SASL port, or remove security.sasl_mechanism, the username and the password",
        )
    if wanted and wanted not in offered:
        return Refusal(
            f"the broker at {address} does not offer {wanted}, only {choice}",
            "change security.sasl_mechanism",
        )
    return None
