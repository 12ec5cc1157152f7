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

_QUIET_SECONDS = 5


class _Handler(logging.Handler):
    """Thins out the Kafka clients' messages, which come by the hundred when a broker is down."""

    def __init__(self) -> None:
        super().__init__()
        self._last_shown: dict[tuple[str, int], float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith(("aiokafka", "librdkafka")):
            origin = record.name, record.lineno
            if record.created < self._last_shown.get(origin, 0) + _QUIET_SECONDS:
                return
            self._last_shown[origin] = record.created
        # sys.stderr is looked up each time, because a progress bar replaces it.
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
