"""The security settings, as librdkafka takes them."""

from typing import Any

from worker.config.secrets import reveal
from worker.config.security import Security
from worker.config.tls import tls_context, trust_store


def security_options(security: Security) -> dict[str, Any]:
    """Options for any client. They hold the secrets, so never show them. Raises UsageError."""
    transport = "ssl" if security.uses_tls else "plaintext"
    options: dict[str, Any] = {"security.protocol": transport}
    # Building the context names a bad file, where librdkafka would give OpenSSL's error stack.
    if context := tls_context(security):
        options |= {
            # The wheel's own OpenSSL looks for the system's store elsewhere than Python's does.
            "ssl.ca.location": trust_store(security),
            "enable.ssl.certificate.verification": security.verify_certificate,
            "ssl.endpoint.identification.algorithm": "https" if context.check_hostname else "none",
            "ssl.certificate.location": security.cert_file and str(security.cert_file),
            "ssl.key.location": security.key_file and str(security.key_file),
            "ssl.key.password": reveal(security, "key_password"),
        }
    if security.sasl_mechanism:
        options |= {
            "security.protocol": f"sasl_{transport}",
            "sasl.mechanism": security.sasl_mechanism,
            "sasl.username": reveal(security, "username"),
            "sasl.password": reveal(security, "password"),
        }
    return {name: value for name, value in options.items() if value is not None}
