"""The usual cases of `parse_time` in worker/pipeline/times.py. NaN stands for any other."""

import math

import numpy as np

from detectors.arrays import Bytes
from worker.pipeline.bulk.compiling import inline, subroutine
from worker.pipeline.bulk.machine import byte_at
from worker.pipeline.bulk.numbers import is_digit
from worker.pipeline.times import EARLIEST, LATEST

_MINUS, _PLUS, _COLON, _POINT, _COMMA, _SPACE, _T, _Z = b"-+:., TZ"
_EARLIEST, _LATEST = int(EARLIEST), int(LATEST)
_DAYS_IN = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = _DAYS_IN.cumsum() - _DAYS_IN
_EPOCH_DAY = 719_163  # 1 January 1970, where 1 January of the year 1 is day 1


@inline
def of_record(milliseconds: int) -> float:
    """As `record_time`."""
    return float(milliseconds * 1000) if 0 <= milliseconds < _LATEST // 1000 else math.nan


@inline
def of_epoch(value: float) -> float:
    """Microseconds, from an epoch in s, ms, µs or ns."""
    size = abs(value)
    factor = 1e6 if size < 1e11 else 1e3 if size < 1e14 else 1.0 if size < 1e17 else 1e-3
    time = np.rint(value * factor) + 0.0
    # An integer just below 1e17 has been rounded up to it, and is in another unit.
    return time if EARLIEST < time < LATEST and size != 1e17 else math.nan


@subroutine
def _pair(text: Bytes, at: int) -> int:
    """Two digits; otherwise more than any field of a time may be."""
    tens, units = byte_at(text, at), byte_at(text, at + 1)
    return int((tens & 15) * 10 + (units & 15)) if is_digit(tens) and is_digit(units) else 10_000


@subroutine
def of_iso(text: Bytes, at: int, end: int) -> float:
    """Microseconds, from YYYY-MM-DD[Thh:mm[:ss[.f]][zone]]. Reads up to 6 bytes past `end`."""
    if end - at < 10 or byte_at(text, at + 4) != _MINUS or byte_at(text, at + 7) != _MINUS:
        return math.nan
    year = _pair(text, at) * 100 + _pair(text, at + 2)
    month, day = _pair(text, at + 5), _pair(text, at + 8)
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if year > 9999 or not (1 <= month <= 12 and 1 <= day <= _DAYS_IN[month] + leap * (month == 2)):
        return math.nan
    past = year - 1
    day += past * 365 + past // 4 - past // 100 + past // 400
    day += _DAYS_BEFORE[month] + leap * (month > 2) - _EPOCH_DAY
    time = day * 86_400_000_000
    at += 10
    if at < end:
        at, clock = _clock(text, at)
        if at < 0:
            return math.nan
        at, ahead = _zone(text, at)
        time += clock - ahead * 60_000_000
    return float(time) if at == end and _EARLIEST < time < _LATEST else math.nan


@inline
def _clock(text: Bytes, at: int) -> tuple[int, int]:
    """Its end or -1, and microseconds since midnight."""
    hour, minute = _pair(text, at + 1), _pair(text, at + 4)
    parted = byte_at(text, at) == _T or byte_at(text, at) == _SPACE
    if not parted or byte_at(text, at + 3) != _COLON or hour > 23 or minute > 59:
        return -1, 0
    time = (hour * 60 + minute) * 60_000_000
    if byte_at(text, at + 6) != _COLON:
        return at + 6, time
    second = _pair(text, at + 7)
    if second > 59:
        return -1, 0
    time += second * 1_000_000
    at += 9
    if (byte_at(text, at) == _POINT or byte_at(text, at) == _COMMA) and is_digit(
        byte_at(text, at + 1)
    ):
        at, worth = at + 1, 100_000
        while is_digit(byte_at(text, at)):
            time += (byte_at(text, at) & 15) * worth
            at, worth = at + 1, worth // 10
    return at, time


@inline
def _zone(text: Bytes, at: int) -> tuple[int, int]:
    """Its end or -1, and the minutes ahead of UTC."""
    sign = byte_at(text, at)
    if sign != _PLUS and sign != _MINUS:
        return at + (sign == _Z), 0
    hours, minutes = _pair(text, at + 1), 0
    at += 3
    if byte_at(text, at) == _COLON or is_digit(byte_at(text, at)):
        at += 2 + (byte_at(text, at) == _COLON)
        minutes = _pair(text, at - 2)
    if hours > 23 or minutes > 59:
        return -1, 0
    return at, (hours * 60 + minutes) * (1 if sign == _PLUS else -1)
