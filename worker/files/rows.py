"""What reading a line gives: a row, or the error that ends the file."""

from typing import NamedTuple


class Row(NamedTuple):
    """One line as a sensor message."""

    line: int
    key: str | None
    """From the key column."""
    message: bytes


class BadLineError(Exception):
    """A line makes the file unreadable."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")
