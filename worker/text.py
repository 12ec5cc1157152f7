"""Showing users' keys, names and times."""

from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def key_text(key: bytes) -> str:
    """A stream key as text. Bytes that are not UTF-8 become \\xNN."""
    return key.decode("utf-8", "backslashreplace")


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def time_text(microseconds: float) -> str:
    """A time since the epoch in ISO 8601, UTC."""
    return (EPOCH + timedelta(microseconds=microseconds)).isoformat().replace("+00:00", "Z")
