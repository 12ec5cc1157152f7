"""Finding a table in a file's opening lines: its separator and its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from worker.files.dates import possible_days, split_time
from worker.files.names import folded
from worker.files.numbers import WORDS, readings
from worker.files.options import FileOptions
from worker.files.rows import BadLineError
from worker.pipeline.times import TIME_FIELDS

# A comma is also found in numbers and in prose, and a space in anything.
_SEPARATORS = "\t;|, "
_NO_SEPARATOR = "\x1f"
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[%°].*|\w{1,3}/\w{1,3}[23]?|deg ?[CF]?|rpm|psi|ppm|sec|min|units?"
    r"|[kMmµu]?(bar|Pa|V|A|W|Wh|Hz|g|m|s|N|Nm|K|l|L)|(?i:[ymdhs]{2,4}([-/.: ][ymdhs]{2,4})+)"
)
_ROWS_JUDGED = 40


class Cells(NamedTuple):
    """A row that is not blank."""

    line: int
    """Where it ends."""
    cells: list[str]


class Layout(NamedTuple):
    """Where a table is, and how its rows are divided."""

    separator: str
    header: Cells
    title: Cells | None
    """The first row above the header."""
    value_columns: frozenset[int]
    """Those that hold mostly numbers or times."""


def split_rows(
    lines: Iterable[str], separator: str, *, skipped: int = 0, strict: bool = False
) -> Iterator[Cells]:
    """The rows that are not blank, their cells trimmed. `skipped` lines came before these."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = skipped
    try:
        for row in reader:
            line = skipped + reader.line_num
            if any(cells := list(map(str.strip, row))):
                yield Cells(line, cells)
    except csv.Error as error:
        if strict:
            raise BadLineError(line + 1, f"not valid CSV: {error}; check its quotes") from None


def find_layout(opening: list[str], options: FileOptions) -> Layout | None:
    """None if the lines are blank. Raises BadLineError if no row names the columns."""
    separator = options.separator
    if opening and (declared := _DECLARED.fullmatch(opening[0])):
        separator, opening = separator or declared[1], ["\n", *opening[1:]]
    unnamed = None
    for mark in separator or _SEPARATORS + _NO_SEPARATOR:
        rows = list(split_rows(opening, mark))
        if not rows:
            continue
        forced = bool(separator) or mark == _NO_SEPARATOR
        if not forced and 2 * sum(len(row.cells) > 1 for row in rows[-5:]) < len(rows[-5:]):
            continue
        columns = _value_columns(rows)
        header = _header(rows, columns, options)
        if header and (forced or len(header.cells) > 1):
            first = re.sub(r"^#\s+(?=\S)", "", header.cells[0])  # as NumPy writes a header
            cells = header.cells[1:] if (mark, first) == (" ", "#") else [first, *header.cells[1:]]
            title = rows[0] if rows[0] is not header else None
            return Layout(mark, Cells(header.line, cells), title, columns)
        unnamed = unnamed or rows[0]
        if header is None and len(rows[0].cells) > 1:
            break  # under another separator, this row of numbers would pass for one name
    if unnamed is None:
        return None
    if options.header_line:
        problem = f"--header-line must be a row with names, among the first {len(opening)} lines"
        raise BadLineError(options.header_line, problem)
    advice = "add a row of names, or say which it is with --header-line"
    raise BadLineError(unnamed.line, f"no row above the numbers names the columns; {advice}")


def _is_value(cell: str) -> bool:
    if readings(cell) or WORDS.get(cell.lower()) is not None:
        return True
    day, clock = split_time(cell)
    return bool(clock and not day) or bool(possible_days(day))


def _is_text(cell: str) -> bool:
    return cell.lower() not in WORDS and not _is_value(cell)


def _value_columns(rows: list[Cells]) -> frozenset[int]:
    votes: Counter[int] = Counter()
    for _, cells in rows[-_ROWS_JUDGED:]:
        if values := [i for i, cell in enumerate(cells) if _is_value(cell)]:
            votes.update(values)
            votes.subtract(i for i, cell in enumerate(cells) if _is_text(cell))
    return frozenset(i for i, vote in votes.items() if vote >= 0)


def _header(rows: list[Cells], columns: frozenset[int], options: FileOptions) -> Cells | None:
    if options.header_line:
        return next((row for row in rows if row.line >= options.header_line), None)
    if not columns:  # nothing but labels
        widths = Counter(len(row.cells) for row in rows)
        return next(row for row in rows if len(row.cells) >= widths.most_common(1)[0][0])
    known = {folded(name) for name in (*TIME_FIELDS, options.time, options.key) if name}
    best: tuple[tuple[int, ...], Cells] | None = None
    for row in rows:
        names = [cell for cell in row.cells if cell]
        cells = [cell for i, cell in enumerate(row.cells) if i in columns]
        texts, values = sum(map(_is_text, cells)), sum(map(_is_value, cells))
        if not texts and values >= min(len(columns), 2):
            # 0, 1, 2 … is what pandas calls unnamed columns.
            if best is None and names == list(map(str, range(len(names)))):
                return row
            break
        if texts < values or 2 * (texts + values) < len(columns) or not texts:
            continue
        rank = (
            texts,
            2 * sum(bool(_UNIT.fullmatch(name)) for name in names) < len(names),
            any(folded(name) in known for name in names),
            len(set(names)) == len(names),
            not row.cells[0].startswith("#"),
        )
        # Of rows that are equally like a header, the nearest to the data is.
        if best is None or (rank >= best[0] and row.cells != best[1].cells):
            best = rank, row
    return best[1] if best else None
