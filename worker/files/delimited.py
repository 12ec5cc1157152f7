"""A table with a header row, as sensor messages."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import orjson

from worker.files.columns import assign_columns
from worker.files.layout import Cells, Layout, find_layout, split_rows
from worker.files.numbers import WORDS, Marks, NumberColumn
from worker.files.options import FileOptions
from worker.files.rows import BadLineError, Row
from worker.files.source import Source
from worker.files.time_column import TimeColumn

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|итого|合計|合计"
    r"|average|avg|mean|median|mittelwert|moyenne|min(imum)?|max(imum)?|count|std|stdev)\W*",
    re.IGNORECASE,
)
_COMMENT = ("# ", "//", "```")
_LONGEST_FOOTER = 10
_ROWS_NAMED = 10


def read_delimited(source: Source, options: FileOptions) -> Iterator[Row]:
    """A message for each row of data."""
    layout = find_layout(source.opening, options)
    if layout is None:
        return
    if layout.title and not options.header_line:
        names = ", ".join(map(repr, layout.header.cells[:3]))
        guess = f"the header is taken to be this line ({names}), and what is above is skipped"
        source.warn(layout.header.line, f"{guess}; if that is wrong, pass --header-line")
    yield from _Table(source, layout, options).messages()


class _Table:
    def __init__(self, source: Source, layout: Layout, options: FileOptions) -> None:
        self._source = source
        self._layout = layout
        self._time_field = options.time_field or "ts"
        first_rows = list(islice(self._body(source.opening), 20))
        self._columns = columns = assign_columns(layout.header, first_rows, source, options)
        views = (
            lambda: self._number_cells(source.opening),
            lambda: self._number_cells(source.preview()),
        )
        marks = Marks(views, options.decimal, point_is_usual=layout.separator == ",")
        self._numbers = [
            (i, name, NumberColumn(name, marks, source).read) for i, name in columns.numbers.items()
        ]
        self._numeric = layout.value_columns.intersection(columns.numbers)
        self._with_text: set[str] = set()
        self._times = TimeColumn(
            " ".join(layout.header.cells[i] for i in columns.time),
            source,
            options,
            lambda: (self._time_cell(row.cells) for row in self._body(source.preview())),
        )

    def messages(self) -> Iterator[Row]:
        # A row that could be a total waits here. It is data if more data follows.
        waiting: list[Cells] = []
        timed = False
        for row in self._body(self._source.lines(), strict=True):
            cell = self._time_cell(row.cells)
            time = self._times.read(cell, row.line) if cell else None
            if time is None and self._is_remark(row):
                self._skip(row, "it is not a row of readings")
            elif time is None and len(waiting) < _LONGEST_FOOTER and (timed or self._sums(row)):
                waiting.append(row)
            else:
                if waiting:
                    yield from (self._message(earlier, None) for earlier in waiting)
                    waiting.clear()
                timed = timed or time is not None
                yield self._message(row, time)
        for row in waiting:
            self._skip(row, "it ends the table and has no time, as a total does")

    def _body(self, lines: Iterable[str], *, strict: bool = False) -> Iterator[Cells]:
        end, names = self._layout.header
        rest = islice(lines, end, None)
        for row in split_rows(rest, self._layout.separator, skipped=end, strict=strict):
            if row.cells == names or row.cells[0].startswith("```"):
                continue  # as where files have been joined, or copied from a page
            if len(row.cells) != len(names) or self._layout.separator == " ":
                if strict and not row.cells[0].startswith(_COMMENT):
                    self._check_width(row)
                row.cells.extend([""] * (len(names) - len(row.cells)))
            yield row

    def _check_width(self, row: Cells) -> None:
        line, names = self._layout.header
        width = len(names) - (self._layout.separator == " " and not names[-1])
        count = max(i for i, cell in enumerate(row.cells, 1) if cell)
        # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
        if count > width or (count < width and self._layout.separator == " "):
            advice = "quote cells that hold the separator, or pass --separator or --header-line"
            problem = f"{count} cells under a header of {width} (line {line})"
            raise BadLineError(row.line, f"{problem}; {advice}")

    def _number_cells(self, lines: Iterable[str]) -> Iterator[tuple[str, str]]:
        for row in self._body(lines):
            yield from ((name, row.cells[i]) for i, name in self._columns.numbers.items())

    def _time_cell(self, cells: list[str]) -> str:
        time = self._columns.time
        return cells[time[0]] if len(time) == 1 else " ".join([cells[i] for i in time]).strip()

    def _is_remark(self, row: Cells) -> bool:
        """Whether the row is a comment, units or a labelled total."""
        line, cells = row
        first = next(i for i, cell in enumerate(cells) if cell)
        if first != self._columns.key and first not in self._columns.labels:
            if cells[first].startswith(_COMMENT):
                return True
            if first in self._layout.value_columns and _SUMMARY.fullmatch(cells[first]):
                return True
        if not self._numeric:  # then no row has readings, and the pipeline says so
            return False
        if any(type(read(cells[i], line)) is float for i, _, read in self._numbers):
            return False
        # Labels alone make a sample, but not beside words where the numbers should be.
        wordy = any(cells[i].lower() not in WORDS for i in self._numeric)
        return wordy or not any(cells[i] for i in self._columns.labels)

    def _sums(self, row: Cells) -> bool:
        first = next(i for i, cell in enumerate(row.cells) if cell)
        return first not in self._columns.labels and bool(_SUMMARY.fullmatch(row.cells[first]))

    def _skip(self, row: Cells, reason: str) -> None:
        start = next(cell for cell in row.cells if cell)[:40]
        text = f"the row that starts with {start!r} is skipped: {reason}"
        self._source.warn(row.line, text, "skipped", _ROWS_NAMED)

    def _message(self, row: Cells, time: str | None) -> Row:
        line, cells = row
        values = {name: read(cells[i], line) for i, name, read in self._numbers}
        for name, value in values.items():
            if type(value) is str and name not in self._with_text:
                self._with_text.add(name)
                self._source.warn(line, f"text in {name!r} is ignored: {value[:40]!r}")
        for i, name in self._columns.labels.items():
            values[name] = cells[i]
        message: dict[str, Any] = {}
        if time is not None:
            message[self._time_field] = time
        elif cell := self._time_cell(cells):
            self._times.warn_unreadable(cell, line)
        message["values"] = values
        key = self._columns.key
        return Row(line, None if key is None else cells[key], orjson.dumps(message))
