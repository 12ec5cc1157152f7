"""Results go to standard output; progress goes to standard error."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import orjson
from rich.console import Console
from rich.file_proxy import FileProxy
from rich.markup import escape
from rich.progress import DownloadColumn, MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from worker.files.options import FileOptions
from worker.files.reader import FileRecord, read_file
from worker.text import printable

_ERASE_LINE = b"\r\x1b[2K"


def progress() -> Progress:
    """Progress bars. Off a terminal, each is printed once, when it ends."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=Console(stderr=True), redirect_stdout=False)


@contextmanager
def file_records(
    path: Path,
    options: FileOptions,
    verb: str = "Reading",
    *,
    quiet: bool = False,
    bars: Progress | None = None,
) -> Iterator[Iterator[FileRecord]]:
    """A file's records. On a terminal, a bar shows the bytes read until the block is left."""
    bar = bars or Progress(
        *Progress.get_default_columns(),
        DownloadColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
    size = path.stat().st_size if path.is_file() else None
    task = bar.add_task(escape(f"{verb} {printable(path.name)}"), total=size)
    records = read_file(path, options, lambda done: bar.update(task, completed=done), quiet=quiet)
    with nullcontext() if bars else bar, closing(records):
        yield records


def print_json(value: Any) -> None:
    """One line of JSON Lines, in UTF-8 whatever the locale."""
    # A bar, which replaces sys.stderr while it is shown, may be on the line that this goes to.
    shared = isinstance(sys.stderr, FileProxy) and sys.stdout.isatty()
    sys.stdout.buffer.write(_ERASE_LINE * shared + orjson.dumps(value) + b"\n")
    sys.stdout.buffer.flush()


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose cells are shown as plain text."""
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
