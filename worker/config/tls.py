"""The TLS settings as a Python context. Building it is also how their files are checked."""

import re
import ssl
from pathlib import Path

from worker.config.secrets import read_setting_file, reveal
from worker.config.security import Security
from worker.errors import UsageError


def tls_context(security: Security) -> ssl.SSLContext | None:
    """None without TLS. Raises UsageError, naming the setting whose file is at fault."""
    if not security.uses_tls:
        return None
    # Not create_default_context: from Python 3.13 its rules differ from librdkafka's.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = security.verify_certificate and security.verify_hostname
    if not security.verify_certificate:
        context.verify_mode = ssl.CERT_NONE
    elif security.ca_file:
        _load_certificates(context, "ca_file", security.ca_file)
    else:
        context.load_default_certs()
    if security.cert_file and security.key_file:
        # OpenSSL's error for a pair does not say which of the two files is damaged.
        _load_certificates(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), "cert_file", security.cert_file)
        _load_key(context, security.cert_file, security.key_file, reveal(security, "key_password"))
    return context


def trust_store(security: Security) -> str | None:
    """The file or folder of authorities that `tls_context` trusts."""
    system = ssl.get_default_verify_paths()
    return str(security.ca_file) if security.ca_file else system.cafile or system.capath


def _load_certificates(context: ssl.SSLContext, name: str, path: Path) -> None:
    _read_pem(name, path, "certificate")
    try:
        context.load_verify_locations(path)
    except ssl.SSLError:
        raise UsageError(f"security.{name}: a certificate in {path} is damaged") from None


def _load_key(context: ssl.SSLContext, certificate: Path, key: Path, password: str | None) -> None:
    encrypted = b"ENCRYPTED" in _read_pem("key_file", key, "private key")
    if encrypted and password is None:
        raise UsageError(
            f"security.key_file: {key} is encrypted; "
            "set key_password_file or SHIFTWATCH_SECURITY__KEY_PASSWORD"
        )
    try:
        # With None, OpenSSL could ask on the terminal.
        context.load_cert_chain(certificate, key, password or "")
    except (ssl.SSLError, ValueError) as error:
        reason = getattr(error, "reason", None)
        if reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            fault = f"is not the key of {certificate}"
        elif reason and reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            fault = f"or its certificate is too weak for OpenSSL ({reason})"
        else:
            fault = "does not open with the key password" if encrypted else "is damaged"
        raise UsageError(f"security.key_file: {key} {fault}") from None


def _read_pem(name: str, path: Path, kind: str) -> bytes:
    # Paths that hold a key's text, in place of its file's name, must not be echoed.
    if "-----BEGIN" in str(path):
        raise UsageError(f"security.{name} must name a file, not hold its content")
    content = read_setting_file(name, path)
    if not re.search(f"-----BEGIN [A-Z ]*{kind.upper()}-----".encode(), content):
        raise UsageError(
            f"security.{name}: {path} holds no {kind} in PEM form; "
            "convert a DER, PKCS #12 or JKS file first"
        )
    return content
