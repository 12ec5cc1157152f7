"""Dates and times of day as people spell them."""

import re
from datetime import date, datetime
from functools import lru_cache

from dateutil import parser

DATE_ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?:^|[\sT_,]+|(?<=\d{4}):)(?P<hour>\d\d?)(?P<mark>[:.])(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?(?![\d.])"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<hours>[-+]\d\d?):?(?P<minutes>\d\d)?)?(?=\s|$)",
    re.IGNORECASE,
)
_DIGITS = re.compile(r"(\d{4}|\d\d?)([-/.年]) ?(\d\d?)(?:\2|月) ?(\d{4}|\d\d?)[.日]?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,\s]+", re.IGNORECASE)
_LONGEST = 64


def split_time(cell: str) -> tuple[str, str]:
    """The cell without its time of day, and that time in ISO 8601, such as `T14:05:00`."""
    # The search starts late, so that the date 09.03.20 is not taken for a time.
    match = _CLOCK.search(cell, 6) if len(cell) <= _LONGEST else None
    if match is None and ":" in cell[:3]:
        match = _CLOCK.match(cell)
    if match is None:
        return cell, ""
    hour, _, minute, second, part, half, hours, minutes = match.groups()
    if half:
        hour = str(int(hour) % 12 + 12 * (half in "pP"))
    clock = f"T{hour:0>2}:{minute}:{second or '00'}" + (f".{part}" if part else "")
    if hours:
        clock += f"{hours[0]}{hours[1:]:0>2}:{minutes or '00'}"
    return (cell[: match.start()] + cell[match.end() :]).strip(), clock


@lru_cache(maxsize=256)
def possible_days(text: str) -> dict[str, str]:
    """The date in ISO 8601, under each order of day, month and year in which it is one."""
    if len(text) > _LONGEST:
        return {}
    text = _WEEKDAY.sub("", text)
    if not (match := _DIGITS.fullmatch(text)):
        day = _with_month_name(text)
        return dict.fromkeys(DATE_ORDERS, day) if day else {}
    found = {}
    for order in DATE_ORDERS:
        parts = dict(zip(order, match.group(1, 3, 4), strict=True))
        if day := _day(parts["y"], parts["m"], parts["d"]):
            found[order] = day
    if len(match[1]) == 4 and found:  # with the year first, the order is never in doubt
        return dict.fromkeys(DATE_ORDERS, found["ymd"])
    return found


def _day(year: str, month: str, day: str) -> str | None:
    if len(year) == 1:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        return date(century + int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None


def _with_month_name(text: str) -> str | None:
    if len(re.findall(r"\d+", text)) != 2 or not re.search("[A-Za-z]{3}", text):
        return None
    try:
        # What the text leaves out is taken from the default, and so differs between the two.
        defaults = (datetime.fromisoformat(day) for day in ("2000-01-01", "2004-03-02"))
        one, other = (parser.parse(text, default=day, ignoretz=True) for day in defaults)
    except (ValueError, OverflowError):
        return None
    return one.date().isoformat() if one == other else None
