"""The security settings, as Faust takes them."""

from faust.auth import Credentials, SASLCredentials, SSLCredentials

from worker.config.secrets import reveal
from worker.config.settings import Settings
from worker.config.tls import tls_context


def credentials(settings: Settings) -> Credentials | None:
    """The application's `broker_credentials`; None for plaintext. Raises UsageError."""
    security = settings.security
    context = tls_context(security)
    if security.sasl_mechanism:
        return SASLCredentials(
            username=reveal(security, "username"),
            password=reveal(security, "password"),
            mechanism=security.sasl_mechanism,
            ssl_context=context,
        )
    return SSLCredentials(context) if context else None
