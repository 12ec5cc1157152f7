"""Numbers and times as the page writes them."""

import math
from datetime import datetime, timedelta

from worker.report.tape import Fields
from worker.text import EPOCH

_UNITS = [("days", 86_400), ("h", 3600), ("min", 60), ("s", 1)]
_MOST_DIGITS = 12


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with an exponent only at the extremes."""
    if value is None or math.isnan(value):
        return "n/a"
    if value and not 1e-4 <= abs(value) < 10 ** max(digits, 7):
        return f"{value:.{digits}g}"
    places = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0
    text = f"{value + 0.0:,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def pair(first: float | None, second: float | None) -> tuple[str, str]:
    """Two numbers, with enough digits to show how they differ."""
    digits = 3
    if first and second and 0 < (gap := abs(first - second)) < math.inf:
        size = max(abs(first), abs(second))
        digits = math.floor(math.log10(size)) - math.floor(math.log10(gap)) + 2
    digits = min(max(digits, 3), _MOST_DIGITS)
    return number(first, digits), number(second, digits)


def moment(microseconds: float) -> datetime:
    """A sample's time."""
    return EPOCH + timedelta(microseconds=microseconds)


def microseconds_of(text: str | None) -> float | None:
    """An alert's time, as a sample's."""
    return (datetime.fromisoformat(text) - EPOCH) / timedelta(microseconds=1) if text else None


def clock(microseconds: float) -> str:
    """A date and a time of day, in UTC."""
    return f"{moment(microseconds):%Y-%m-%d %H:%M:%S}"


def duration(microseconds: float) -> str:
    """A length of time in the largest unit of which it has at least two."""
    seconds = microseconds / 1e6
    unit, size = next((u for u in _UNITS if abs(seconds) >= 2 * u[1]), ("ms", 1e-3))
    return f"{number(seconds / size)} {unit}" if seconds else "0 s"


def setting(model: Fields) -> str:
    """A model's detectors and budget."""
    detectors = " + ".join(detector["name"] for detector in model["detectors"])
    return f"{detectors}, one false alarm in {number(model['arl'])} samples"
