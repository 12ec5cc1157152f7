"""From a file's times to those that a sensor message may hold."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import pairwise

from worker.files.dates import DATE_ORDERS, possible_days, split_time
from worker.files.names import folded
from worker.files.numbers import readings
from worker.files.options import FileOptions
from worker.files.rows import BadLineError
from worker.files.source import Source
from worker.pipeline.times import parse_time
from worker.text import time_text

TIME_UNITS = {"days": 86_400e6, "s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
"""In microseconds. Days count from a spreadsheet's day 0, and the rest from 1970."""

_SPREADSHEET_1970 = 25_569
_SPREADSHEET_2100 = 73_051
_YEAR_MICROSECONDS = 365 * 86_400e6
_PACKED = re.compile(r"(19[7-9]\d|20\d\d)(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*([eE][-+]?\d+)?")
_TIMES_COMPARED = 10


class TimeColumn:
    """Reads one column of times. `preview` gives all its cells, to settle the order of a date."""

    def __init__(
        self, name: str, source: Source, options: FileOptions, preview: Callable[[], Iterable[str]]
    ) -> None:
        self._name = name
        self._source = source
        self._preview = preview
        self._order = options.date_order
        self._unit = options.time_unit
        self._first_times: list[float] = []

    def read(self, cell: str, line: int) -> str | None:
        """The time in ISO 8601 or as an epoch, which is the cell if it is so already; or None."""
        time = cell if cell[4:5] == "-" and _is_iso(cell) else self._respelled(cell, line)
        if time is not None and len(self._first_times) < _TIMES_COMPARED:
            self._check(time, cell, line)
        return time

    def warn_unreadable(self, cell: str, line: int) -> None:
        """Say, once, that a row is used without its time."""
        problem = f"{cell[:40]!r} in {self._name!r} is not a date, so such rows have no times"
        self._source.warn(line, f"{problem}; write it as 2026-03-01 12:00:00+01:00", "time")

    def _respelled(self, cell: str, line: int) -> str | None:
        if self._unit == "epoch" and cell.isdecimal():
            return cell
        text, clock = split_time(cell)
        if days := possible_days(text):
            time = self._day(days, cell, line) + clock
            return time if _is_iso(time) else None
        if _NUMBER.fullmatch(cell):
            return self._from_number(cell, line)
        return None if parse_time(cell) is None else cell

    def _day(self, days: dict[str, str], cell: str, line: int) -> str:
        if self._order is None:
            if len(days) > 1 and len(set(days.values())) == 1:
                return next(iter(days.values()))
            self._order = self._find_order(days, cell, line)
        if self._order not in days:
            problem = f"{cell!r} is not a date in the order {self._order}"
            raise BadLineError(line, f"{problem}; correct it, or pass the right --date-order")
        return days[self._order]

    def _find_order(self, days: dict[str, str], cell: str, line: int) -> str:
        orders = set(days)
        for other in self._preview():
            orders = orders.intersection(possible_days(split_time(other)[0])) or orders
            if len(orders) == 1:
                return orders.pop()
        # Wherever dates are written with points, the day comes first.
        if "dmy" in orders and "." in split_time(cell)[0]:
            guess = f"{cell!r} is read as {days['dmy']}; if that is wrong, pass --date-order"
            self._source.warn(line, guess)
            return "dmy"
        choices = " or ".join(f"{days[o]} (--date-order {o})" for o in DATE_ORDERS if o in orders)
        raise BadLineError(line, f"{cell!r} could be {choices}; pass one")

    def _from_number(self, cell: str, line: int) -> str | None:
        if not (found := readings(cell)):
            return None
        number = min(found.values(), key=abs)  # in a time, a lone mark is a decimal one
        self._unit = self._unit or self._find_unit(number, cell, line)
        if self._unit == "epoch":
            return None if parse_time(number) is None else cell if cell.isdecimal() else str(number)
        if self._unit == "packed":
            time = f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}T{cell[8:]:0<6}"
            return time if _is_iso(time) else None
        if self._unit == "days":  # which a spreadsheet keeps to the millisecond
            microseconds = round((number - _SPREADSHEET_1970) * TIME_UNITS["days"], -3)
        else:
            microseconds = number * TIME_UNITS[self._unit]
        try:
            return time_text(microseconds)
        except OverflowError:
            return None

    def _find_unit(self, number: float, cell: str, line: int) -> str:
        if _PACKED.fullmatch(cell):
            return "packed"
        if not _SPREADSHEET_1970 < number < _SPREADSHEET_2100:
            return "epoch"
        if folded(self._name).startswith("dat"):
            return "days"
        day = time_text((number - _SPREADSHEET_1970) * TIME_UNITS["days"])[:10]
        choices = f"{day} in a spreadsheet (--time-unit days) or seconds (--time-unit s)"
        raise BadLineError(line, f"{cell!r} in {self._name!r} could be {choices}; pass one")

    def _check(self, time: str, cell: str, line: int) -> None:
        moment, times = parse_time(time) or 0.0, self._first_times
        if not times and self._unit == "epoch" and 0 <= moment < _YEAR_MICROSECONDS:
            guess = f"the time {cell!r} is read as {time_text(moment)}"
            self._source.warn(line, f"{guess}; if it is not in seconds, pass --time-unit")
        times.append(moment)
        if len(times) == _TIMES_COMPARED and all(b < a for a, b in pairwise(times)):
            problem = "the times run backwards, and rows are taken in the file's order"
            self._source.warn(line, f"{problem}; sort it with the oldest first")


def _is_iso(text: str) -> bool:
    try:
        # Python reads 12.30.00 as a fraction of a second after noon.
        return datetime.fromisoformat(text) is not None and text[13:14] != "."
    except ValueError:
        return False
