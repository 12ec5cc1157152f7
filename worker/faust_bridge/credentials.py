"""The security settings, as Faust takes them."""

from typing import Any

from worker.config.settings import Settings


def credentials(settings: Settings) -> Any:
    """The application's `broker_credentials`; None for plaintext."""
    return None
