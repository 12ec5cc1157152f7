"""Opening a file of either kind as records."""

import codecs
import io
import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from worker.errors import ShiftwatchError
from worker.files.delimited import read_delimited
from worker.files.json_lines import read_json_lines
from worker.files.options import BadLineError, FileOptions

_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]


class FileRecord(NamedTuple):
    """A row as a record, whose offset is its line."""

    key: bytes | None
    value: bytes
    offset: int
    timestamp: None = None


def read_file(path: Path, options: FileOptions) -> Iterator[FileRecord]:
    """The records of a CSV or JSON Lines file, read as they are asked for."""
    stream = os.fsencode(options.stream or path.stem)
    empty = True
    try:
        lines = _lines(path)
        opening = [next(lines, "")]
        while opening[-1].isspace():
            opening.append(next(lines, ""))
        is_json = path.suffix.lower() in (".jsonl", ".ndjson", ".json")
        is_json |= opening[-1].lstrip().startswith("{")
        if is_json and opening[-1].strip() in ("{", "["):
            raise BadLineError(len(opening), "JSON Lines has one whole message on each line")
        read = read_json_lines if is_json else read_delimited
        for line, key, message in read(chain(opening, lines), options, str(path)):
            empty = False
            own_key = None if key is None else key.encode(errors="backslashreplace")
            yield FileRecord(own_key if options.key else stream, message, line)
    except BadLineError as error:
        raise ShiftwatchError(f"{path}, {error}") from None
    except UnicodeDecodeError as error:
        problem = f"is not {error.encoding.upper()} text (byte {error.object[error.start]:#x})"
        raise ShiftwatchError(f"{path} {problem}; save it as CSV or JSON Lines in UTF-8") from None
    except OSError as error:
        raise ShiftwatchError(f"cannot read {path}: {error.strerror}") from None
    if empty:
        raise ShiftwatchError(f"{path} has no rows of data")


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        start = file.peek(4)
        encoding = next((name for marks, name in _MARKS if start.startswith(marks)), "utf-8-sig")
        for number, line in enumerate(io.TextIOWrapper(file, encoding, newline=""), 1):
            if "\0" in line:
                raise BadLineError(number, "this is not text; save the file in UTF-8")
            yield line
