"""Lengths of time as people write them: `90s`, `15m`, `12h`, `30d`, `1w`, `1h30m`."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Annotated

from pydantic import BeforeValidator, PlainSerializer

from worker.config.form import Form

_MILLISECONDS = {"w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}
_PART = re.compile(r"([0-9]+(?:\.[0-9]+)?) *(ms|[smhdw]) *")
_LONGEST = 36_500 * _MILLISECONDS["d"]


def parse_duration(text: object, *, or_zero: bool = False) -> float:
    """Seconds, from 1 ms to 100 years. Raises ValueError, also for a number with no unit."""
    if not isinstance(text, str) or not text.strip() or _PART.sub("", text.strip()):
        raise ValueError(
            f"expected a number with a unit (ms, s, m, h, d or w), such as 90s, 15m or 1h30m, "
            f"not {text!r}"
        )
    total = sum(Decimal(number) * _MILLISECONDS[unit] for number, unit in _PART.findall(text))
    if not 1 <= total <= _LONGEST and not (or_zero and total == 0):
        raise ValueError(f"expected a time from 1ms to 36500d, not {text!r}")
    return float(total / 1000)


def duration_text(seconds: float) -> str:
    """A length of time in its two largest units, such as `1h30m`."""
    rest, parts = round(seconds * 1000), list[str]()
    for unit in ("d", "h", "m", "s", "ms"):
        count, rest = divmod(rest, _MILLISECONDS[unit])
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return "".join(parts[:2]) or "0s"


def _seconds(given: object) -> float:
    if isinstance(given, int | float | str) and not isinstance(given, bool):
        with suppress(ValueError, OverflowError):
            return float(given)
    return parse_duration(given)


def _exact_text(seconds: float) -> str:
    return f"{Decimal(repr(seconds)):f}s"


Duration = Annotated[
    float, BeforeValidator(parse_duration), PlainSerializer(_exact_text), Form("time")
]
"""A setting that is written as a text with a unit, and held in seconds."""
Seconds = Annotated[float, BeforeValidator(_seconds), Form("seconds, or time")]
"""A short one, for which a bare number means seconds."""
