"""What a check reports."""

from typing import Literal, NamedTuple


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
