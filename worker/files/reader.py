"""Opening a file of either kind as records."""

import os
import re
from collections.abc import Callable, Generator
from pathlib import Path
from typing import NamedTuple

from worker.errors import ShiftwatchError
from worker.files.delimited import read_delimited
from worker.files.json_lines import read_json_lines
from worker.files.json_values import significant
from worker.files.options import FileOptions
from worker.files.rows import BadLineError
from worker.files.source import Source

_JSON_START = re.compile(r"\{|\[\s*(\{|$|[-\d][-+\d.eE,\s]*\]$)")
_RECORDS_PER_REPORT = 1000


class FileRecord(NamedTuple):
    """A row as a record, whose offset is its line."""

    key: bytes | None
    value: bytes
    offset: int
    timestamp: None = None


def read_file(
    path: Path,
    options: FileOptions,
    on_progress: Callable[[int], None] | None = None,
    *,
    quiet: bool = False,
) -> Generator[FileRecord]:
    """The records of a CSV or JSON Lines file, read as they are asked for.

    `on_progress` is told the bytes read so far, except of a pipe. `quiet` logs no warnings.
    """
    stream = os.fsencode(options.stream or path.stem)
    count = 0
    try:
        with path.open("rb") as file:
            report = on_progress if file.seekable() else None
            size = os.fstat(file.fileno()).st_size
            source = Source(path, file, options.encoding, quiet)
            read = read_json_lines if _is_json(source) else read_delimited
            for count, (line, key, message) in enumerate(read(source, options), 1):
                if report and count % _RECORDS_PER_REPORT == 0 and not file.closed:
                    report(file.tell())
                own_key = None if key is None else key.encode(errors="backslashreplace")
                yield FileRecord(own_key if options.key else stream, message, line)
            if report:
                report(size)
    except BadLineError as error:
        raise ShiftwatchError(f"{path}, {error}") from None
    except OSError as error:
        raise ShiftwatchError(f"cannot read {path}: {error.strerror}") from None
    if not count:
        raise ShiftwatchError(f"{path} has no rows of data")


def _is_json(source: Source) -> bool:
    _, first = next(significant(source.opening), (0, ""))
    named = source.path.suffix.lower() in (".jsonl", ".ndjson", ".json")
    return named or bool(_JSON_START.match(first))
