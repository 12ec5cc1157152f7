"""Showing users' keys, names and times, and counts and lists of them."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from itertools import islice

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def key_text(key: bytes) -> str:
    """A stream key as text. Bytes that are not UTF-8 become \\xNN."""
    return key.decode("utf-8", "backslashreplace")


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """As in `1 alert` and `1,200 alerts`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(items: Iterable[object], most: int = 3) -> str:
    """The first few, and how many more there are."""
    rest = iter(items)
    shown = ", ".join(map(str, islice(rest, most)))
    more = sum(1 for _ in rest)
    return f"{shown} and {more:,} more" if more else shown


def time_text(microseconds: float) -> str:
    """A time since the epoch in ISO 8601, UTC."""
    return (EPOCH + timedelta(microseconds=microseconds)).isoformat().replace("+00:00", "Z")
