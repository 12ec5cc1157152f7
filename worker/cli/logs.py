"""Logs, which go to standard error: plain for a command, and text or JSON for the worker."""

import json
import logging
import sys
import threading
from asyncio import CancelledError
from datetime import UTC, datetime
from typing import Any

from worker.faust_bridge.batch import Place
from worker.pipeline.counts import Counts

_QUIET_SECONDS = 5
_NOISY = "aiohttp", "aiokafka", "librdkafka"


class _Handler(logging.Handler):
    """Thins out the libraries' messages, which come by the hundred when a broker is down."""

    def __init__(self) -> None:
        super().__init__()
        self._last_shown: dict[tuple[str, int], float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith(_NOISY):
            origin = record.name, record.lineno
            if record.created < self._last_shown.get(origin, 0) + _QUIET_SECONDS:
                return
            self._last_shown[origin] = record.created
        # sys.stderr is looked up each time, because a progress bar replaces it.
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except Exception:  # a log that nobody reads any more must not stop the work
            self.handleError(record)


class JsonFormatter(logging.Formatter):
    """One line of ASCII for each record. A partition or counts in a message are fields as well."""

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields: dict[str, Any] = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        # logging unwraps a lone argument that is a mapping.
        for argument in record.args if isinstance(record.args, tuple) else [record.args]:
            if isinstance(argument, Place):
                fields |= argument._asdict()
            elif isinstance(argument, Counts):
                fields["counts"] = {name: int(n) for name, n in sorted(argument.items()) if n}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def log_for_command() -> None:
    """Messages alone."""
    _configure(logging.Formatter("%(message)s"), logging.CRITICAL)


def log_for_worker(log_format: str) -> None:
    """With times, sources, and the warnings of Python and of the Kafka clients."""
    is_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    text = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
    _configure(JsonFormatter() if is_json else text, logging.WARNING)
    logging.captureWarnings(True)
    threading.excepthook = lambda event: _log_stray(event.exc_value, "a thread failed")
    sys.unraisablehook = lambda event: _log_stray(event.exc_value, "an error was ignored")


def _log_stray(error: BaseException | None, message: str) -> None:
    """In place of Python's own traceback, which would break the lines of a JSON log."""
    if not isinstance(error, CancelledError):  # as Faust's thread ends if the broker is away
        logging.getLogger(__name__).error(message, exc_info=error)


def _configure(formatter: logging.Formatter, client_level: int) -> None:
    (handler := _Handler()).setFormatter(formatter)
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("worker").setLevel(logging.INFO)
    logging.getLogger("worker.faust_bridge").setLevel(logging.WARNING)  # Faust's own chatter
    logging.getLogger("librdkafka").setLevel(client_level)
