"""How to read a file, and what comes of it."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class FileOptions:
    """The flags of the commands that read files."""

    time: str | None = None
    ignore: tuple[str, ...] = ()
    key: str | None = None
    stream: str | None = None
    time_field: str | None = None
    """Where the monitor expects a message's time, if not in `ts`."""
    categorical: tuple[str, ...] = ()
    """Columns whose cells are labels."""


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
