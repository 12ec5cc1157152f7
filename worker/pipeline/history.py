"""Each watched stream's latest times and readings, kept so that an alert can explain itself.

A stream's row: samples seen, a ring of `horizon` times, then a shorter ring of readings.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import compiled

_MOST_READINGS = 32


class History(NamedTuple):
    """The layout of a row."""

    horizon: int
    channels: int

    @property
    def depth(self) -> int:
        return min(self.horizon, _MOST_READINGS)

    @property
    def row_size(self) -> int:
        return 1 + self.horizon + self.depth * self.channels

    def append(self, rows: Floats, slot_of: Ints, times: Floats, readings: Floats) -> None:
        """Add each sample to its stream's row. A missing time is NaN."""
        _append(rows, slot_of, times, readings, self.horizon, self.depth)

    def time_at(self, row: Floats, age: int) -> float | None:
        """The time of the sample `age` before the latest."""
        time = float(row[1 + (int(row[0]) - 1 - age) % self.horizon])
        return None if math.isnan(time) else time

    def latest(self, row: Floats, count: int) -> Floats:
        """The latest `count` readings, or as many as are kept."""
        places = np.arange(int(row[0]) - min(count, self.depth), int(row[0])) % self.depth
        return row[1 + self.horizon :].reshape(self.depth, self.channels)[places]


@compiled
def _append(
    rows: Floats, slot_of: Ints, times: Floats, readings: Floats, horizon: int, depth: int
) -> None:
    d = readings.shape[1]
    for i in range(len(times)):
        row = rows[slot_of[i]]
        seen = int(row[0])
        row[0] = seen + 1
        row[1 + seen % horizon] = times[i]
        place = row[1 + horizon + seen % depth * d :]
        for c in range(d):
            place[c] = readings[i, c]
