"""Reading the time of a sample."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

import numpy as np
from pydantic import Field

from detectors.arrays import Floats
from worker.text import EPOCH

TIME_FIELDS = ("ts", "timestamp", "time", "datetime", "@timestamp", "date")
"""Names that are taken for the time, in this order of preference, whatever their case."""

_MICROSECOND = timedelta(microseconds=1)
EARLIEST, LATEST = -3.06e16, 2.218e17
"""The years 1000 to 9000."""

StoredTime = Annotated[float, Field(ge=EARLIEST, le=LATEST)]
StoredSpan = Annotated[float, Field(ge=0, le=LATEST - EARLIEST)]


def parse_time(value: object) -> float | None:
    """Microseconds since the epoch, from ISO 8601 or an epoch in s, ms, µs or ns; or None."""
    if isinstance(value, str):
        value = value.strip()
        # Digits alone are an epoch: as ISO 8601, 1772031200000 would be a date in 1772.
        if "-" in value[1:] or "T" in value:
            return _parse_iso(value)
        try:
            value = float(value)
        except ValueError:
            return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e21:
        return None
    # 1e11 seconds is the year 5138, and 1e11 milliseconds is 1973.
    size = abs(value)
    factor = 1e6 if size < 1e11 else 1e3 if size < 1e14 else 1.0 if size < 1e17 else 1e-3
    return _within_range(round(value * factor))


def _parse_iso(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return _within_range((moment - EPOCH) // _MICROSECOND)


def record_time(milliseconds: int | None) -> float | None:
    """A record's own timestamp in microseconds. Kafka gives -1 for none."""
    return None if milliseconds is None or milliseconds < 0 else _within_range(milliseconds * 1000)


def are_times(values: Floats) -> bool:
    """Whether each could be a sample's time, or the NaN for none."""
    return not np.count_nonzero((values < EARLIEST) | (values > LATEST))


def _within_range(microseconds: int) -> float | None:
    return float(microseconds) if EARLIEST < microseconds < LATEST else None
