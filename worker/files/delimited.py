"""CSV with a header row."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import orjson

from worker.errors import UsageError
from worker.files.options import BadLineError, FileOptions, Row
from worker.pipeline.times import TIME_FIELDS, parse_time
from worker.text import time_text

log = logging.getLogger(__name__)

_SEPARATORS = "\t;,|"
_OPENING_LINES = 20
_YEAR_MICROSECONDS = 365 * 86_400e6
_WORDS = {"true": 1.0, "false": 0.0}
_NO_VALUE = {"", "-", "?", "na", "n/a", "#n/a", "null", "none"}
# With a decimal comma, grouped thousands or a typographic minus. A date such as 1.3.2026 is not.
_LOCAL_NUMBER = re.compile(
    r"[-+\u2212]?(\d{1,3}([,.'\u2019\s]\d{3})+|\d*)([,.]\d+)?(?<=\d)([eE][-+]?\d+)?"
)


def read_delimited(lines: Iterable[str], options: FileOptions, name: str) -> Iterator[Row]:
    """A message for each row that is not blank."""
    rows = _cells(iter(lines))
    line, header = next(rows, (1, []))
    _check_header(line, header)
    key = _column(header, options.key, "--key", name)
    time = _time_column(header, options, name)
    for column in set(options.ignore) - set(header):
        log.warning("%s has no column %r to ignore", name, column)
    for column in set(options.categorical) - set(header):
        log.warning("%s has no column %r to take as categorical", name, column)
    channels = {
        i: column
        for i, column in enumerate(header)
        if column and column not in options.ignore and i not in (key, time)
    }
    with_text, time_checked = set(options.categorical), False
    for line, cells in rows:
        if cells == header:
            continue  # as where files have been joined
        if any(cells[len(header) :]):
            problem = f"{len(cells)} cells under a header of {len(header)}"
            raise BadLineError(line, f"{problem}; the first row must name every column")
        cells += [""] * (len(header) - len(cells))
        values = {
            column: cells[i] if column in options.categorical else _value(cells[i], column, line)
            for i, column in channels.items()
        }
        for column, value in values.items():
            if isinstance(value, str) and column not in with_text:
                with_text.add(column)
                log.warning("%s, line %d: text in %r is ignored: %.40r", name, line, column, value)
        message: dict[str, Any] = {}
        if time is not None and cells[time]:
            message[options.time_field or "ts"] = cells[time]
            if not time_checked:
                _check_time(cells[time], f"{name}, line {line}")
                time_checked = True
        message["values"] = values
        yield Row(line, None if key is None else cells[key], orjson.dumps(message))


def _cells(lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
    opening = list(islice(lines, _OPENING_LINES))
    # A lone column is read with semicolons, so that 1,5 stays one cell and is named as such.
    wordy = (
        re.sub(r'"[^"]*"', "", line)
        for line in opening
        if not _LOCAL_NUMBER.fullmatch(line.strip())
    )
    separator = next((mark for line in wordy for mark in _SEPARATORS if mark in line), ";")
    reader = csv.reader(
        chain(opening, lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise BadLineError(reader.line_num, f"not valid CSV: {error}") from None


def _check_header(line: int, header: list[str]) -> None:
    names = [name for name in header if name]
    numbers = [name for name in names if _LOCAL_NUMBER.fullmatch(name)]
    # 0, 1, 2 … is what pandas calls unnamed columns.
    if 2 * len(numbers) >= max(len(names), 1) and numbers != list(map(str, range(len(numbers)))):
        raise BadLineError(line, "the first row holds numbers, and must name the columns")
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise BadLineError(line, f"two columns are named {repeated!r}")


def _column(header: list[str], wanted: str | None, flag: str, name: str) -> int | None:
    if wanted is not None and wanted not in header:
        columns = ", ".join(map(repr, header[:20]))
        raise UsageError(f"{name} has no column {wanted!r} for {flag}; it has {columns}")
    return None if wanted is None else header.index(wanted)


def _time_column(header: list[str], options: FileOptions, name: str) -> int | None:
    if options.time is not None:
        return _column(header, options.time, "--time", name)
    if options.time_field in header:
        return header.index(options.time_field)
    free = [None if c in options.ignore or c == options.key else c.lower() for c in header]
    return next((free.index(field) for field in TIME_FIELDS if field in free), None)


def _check_time(cell: str, place: str) -> None:
    if (time := parse_time(cell)) is None:
        log.warning("%s: %.40r is not ISO 8601 or an epoch, so alerts have no times", place, cell)
    elif 0 <= time < _YEAR_MICROSECONDS:  # a spreadsheet's day number, or time since a start
        log.warning("%s: the time %.40r is read as %s", place, cell, time_text(time))


def _value(cell: str, column: str, line: int) -> float | str | None:
    try:
        return cell if "_" in cell else float(cell)
    except ValueError:
        pass
    if _LOCAL_NUMBER.fullmatch(cell):
        advice = "write numbers as 1234.5, or leave the column out with --ignore"
        raise BadLineError(line, f"{cell!r} in {column!r} is not a plain number; {advice}")
    word = cell.lower()
    return None if word in _NO_VALUE else _WORDS.get(word, cell)
