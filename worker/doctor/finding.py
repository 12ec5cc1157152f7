"""What a check reports."""

from collections.abc import Iterable
from itertools import islice
from typing import Literal, NamedTuple

_EXAMPLES = 3


class Finding(NamedTuple):
    """A fault stops the worker, or loses data or alerts. A warning deserves a look."""

    level: Literal["ok", "warning", "fault"]
    text: str
    remedy: str | None = None


def ok(text: str) -> Finding:
    """Something that was checked, and is as it should be."""
    return Finding("ok", text)


def warning(text: str, remedy: str) -> Finding:
    """This leaves the exit status alone."""
    return Finding("warning", text, remedy)


def fault(text: str, remedy: str) -> Finding:
    """This makes the exit status 1."""
    return Finding("fault", text, remedy)


def some(items: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    rest = iter(items)
    shown = ", ".join(map(str, islice(rest, _EXAMPLES)))
    more = sum(1 for _ in rest)
    return f"{shown} and {more} more" if more else shown


def counted(count: int, noun: str) -> str:
    """As in `1 broker` and `3 brokers`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
