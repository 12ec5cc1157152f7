"""How to read a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FileOptions:
    """The flags of the commands that read files. What is None is found from the file."""

    time: str | None = None
    ignore: tuple[str, ...] = ()
    key: str | None = None
    stream: str | None = None
    time_field: str | None = None
    """Where the monitor expects a message's time, if not in `ts`."""
    categorical: tuple[str, ...] = ()
    """Columns whose cells are labels."""
    spellings: tuple[str, ...] = ()
    """Names known elsewhere. A column that differs from one in case or spacing takes its name."""
    encoding: str | None = None
    separator: str | None = None
    header_line: int | None = None
    decimal: str | None = None
    """A point or a comma."""
    date_order: str | None = None
    time_unit: str | None = None
