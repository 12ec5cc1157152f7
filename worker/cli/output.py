"""Results go to standard output; logs and progress go to standard error."""

import logging
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import orjson
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table
from rich.text import Text

from worker.text import printable


class _Handler(logging.Handler):
    """Looks up sys.stderr each time, because a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def configure_logging(*, service: bool = False) -> None:
    """Plain messages for a command; times, sources and the clients' warnings for the worker."""
    layout = "%(asctime)s %(levelname)s %(name)s: %(message)s" if service else "%(message)s"
    logging.basicConfig(format=layout, handlers=[_Handler()], force=True)
    logging.getLogger("worker").setLevel(logging.INFO)
    logging.getLogger("worker.faust_bridge").setLevel(logging.WARNING)  # Faust's own chatter
    logging.getLogger("librdkafka").setLevel(logging.WARNING if service else logging.CRITICAL)


def progress() -> Progress:
    """Progress bars. Off a terminal, each is printed once, when it ends."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    return Progress(*columns, console=Console(stderr=True), redirect_stdout=False)


def print_json(value: Any) -> None:
    """One line of JSON Lines, in UTF-8 whatever the locale."""
    sys.stdout.buffer.write(orjson.dumps(value) + b"\n")
    sys.stdout.buffer.flush()


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose cells are shown as plain text."""
    table = Table(box=None, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
