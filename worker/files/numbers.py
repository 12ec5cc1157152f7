"""Numbers as they are written in different places."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cached_property

from worker.files.rows import BadLineError
from worker.files.source import Source

WORDS: dict[str, float | None] = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero"], 1.0),
    **dict.fromkeys(["false", "falsch", "faux", "falso"], 0.0),
    **dict.fromkeys(["", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "#n/a", "null", "none"]),
    **dict.fromkeys(["nan", "inf", "-inf", "infinity", "-infinity"]),
}
"""Cells that are no text: a truth value, or a missing reading."""

_NAMES = {".": "point", ",": "comma"}
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"} | dict.fromkeys("$€£¥"))
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?) ?(?=\{mark}?\d)"
        # Groups are of three digits, or in India of two before the last.
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])(\d{{3}}(?P=gap))*\d{{3}}"
        r"|[1-9]\d?(,\d\d)+,\d{3})"
        rf"(\{mark}(?P<part>\d*))?([eE](?P<power>[-+]?\d{{1,4}}))? ?(?P<percent>%?)"
    )
    for mark, other in [(".", ","), (",", ".")]
}
_ADDRESS = re.compile(r"([12]\d\d|\d\d)(\.(1\d\d|2[0-5]\d)){3}")

Cells = Callable[[], Iterable[tuple[str, str]]]
"""Gives the name and the text of cells that may hold numbers."""


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    if not cell.isascii() or "$" in cell:
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1].strip()
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    elif _ADDRESS.fullmatch(cell):  # 192.168.100.101
        return {}
    found = {}
    for mark, form in _FORMS.items():
        if match := form.fullmatch(cell):
            whole = re.sub(r"\D", "", match["whole"])
            power = int(match["power"] or 0) - 2 * len(match["percent"])
            found[mark] = float(f"{match['sign']}0{whole}.{match['part'] or 0}e{power}")
    return found


class Marks:
    """What a file shows of its decimal marks, for cells such as 1.234 that do not show their own.

    Each of `views` sees further into the file than the last, and is used only if need be.
    """

    def __init__(self, views: Iterable[Cells], given: str | None, point_is_usual: bool) -> None:
        self.given = given
        self._views = iter(views)
        self._point_is_usual = point_is_usual
        self._by_column: dict[str, str] = {}

    def of(self, column: str, cell: str) -> str | None:
        """The column's own mark, or else the one that the other columns agree on."""
        while column not in self._by_column:
            if len(shown := set(self._by_column.values())) == 1:
                return shown.pop()
            if self._point_is_usual and not shown and "," not in cell and self._has_no_comma:
                return "."
            if not self._look_further():
                return None
        return self._by_column[column]

    @cached_property
    def _has_no_comma(self) -> bool:
        self._look_further()
        return "," not in self._by_column.values()

    def _look_further(self) -> bool:
        view = next(self._views, None)
        for column, cell in view() if view else ():
            if column in self._by_column or not ("." in cell or "," in cell):
                continue
            if len(found := readings(cell)) == 1:
                (self._by_column[column],) = found
        return view is not None


class NumberColumn:
    """Reads one column's cells, all with the same decimal mark."""

    def __init__(self, name: str, marks: Marks, source: Source) -> None:
        self._source = source
        self._name = name
        self._marks = marks
        self._mark = marks.given

    def read(self, cell: str, line: int) -> float | str | None:
        """The number; None for a missing one; the cell itself if it is text."""
        try:
            if "_" in cell:  # float() reads 2024_01 as a number
                return cell
            if self._mark == ".":
                return float(cell)
            if "." not in cell:
                return float(cell.replace(",", ".") if self._mark else cell)
        except ValueError:
            pass
        if (word := cell.lower()) in WORDS:
            return WORDS[word]
        found = readings(cell)
        if len(found) == 2 and found["."] == found[","]:
            return found["."]
        return self._choose(found, cell, line) if found else cell

    def _choose(self, found: dict[str, float], cell: str, line: int) -> float:
        place = f"{cell!r} in {self._name!r}"
        if self._mark is None and len(found) == 1:
            (self._mark,) = found
        elif self._mark is None:
            self._mark = self._marks.of(self._name, cell)
            if self._mark and self._mark not in cell:
                guess = f"{place} is read as {found[self._mark]:g}, going by the other numbers"
                self._source.warn(line, f"{guess}; if that is wrong, pass --decimal")
        if self._mark is None:
            choices = f"{found['.']:g} (--decimal point) or {found[',']:g} (--decimal comma)"
            raise BadLineError(line, f"{place} could be {choices}; pass one")
        if self._mark not in found:
            advice = "correct the cell, pass the right --decimal, or --ignore the column"
            problem = f"{place} is not a number with a decimal {_NAMES[self._mark]}"
            raise BadLineError(line, f"{problem}, as the column's are taken to be; {advice}")
        return found[self._mark]
