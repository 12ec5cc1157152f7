"""Each watched stream's latest times and levels, kept so that an alert can explain itself.

A stream's row: a header, a ring of times, a ring of every 16th time for older changes; then in
float32 each channel's earlier weight, mean and variance, and a ring of levels. A level joins the
earlier moments when it leaves the ring, so that they hold little of a change.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Float32s, Floats, Ints
from detectors.bounds import FINITE, FINITE_OR_NAN, NOT_NEGATIVE, Bounds, Range, Rule, whole_to
from detectors.compiled import compiled, prefetch, prefetch_range
from detectors.preprocessing.apply import OVERDUE
from detectors.soundness import require_sound
from worker.pipeline.times import EARLIEST, LATEST

DEPTH = 24
TIMES = Range(EARLIEST, LATEST, optional=True)

_SEEN, _SINCE, _FROZEN, _HEADER = range(4)
_STRIDE = 16
_MEMORY = 512
_AHEAD = 6  # samples between asking for a part of a row and using it


class Moments(NamedTuple):
    """Of each channel's levels. The mean is NaN with none, and the variance with fewer than two."""

    samples: Floats
    mean: Floats
    variance: Floats

    @staticmethod
    def of(levels: Floats) -> "Moments":
        """NaN is a missing level."""
        count = np.isfinite(levels).sum(axis=0).astype(np.float64)
        mean = np.nansum(levels, axis=0) / np.where(count, count, np.nan)
        squares = np.nansum((levels - mean) ** 2, axis=0)
        return Moments(count, mean, squares / np.where(count > 1, count - 1, np.nan))


class History(NamedTuple):
    """The layout of a row."""

    exact: int
    """The longest span for which every sample's time is kept."""
    horizon: int
    channels: int

    @property
    def row_size(self) -> int:
        return self._levels_start + -(-(3 + DEPTH) * self.channels // 2)

    @property
    def _levels_start(self) -> int:
        return _HEADER + self.exact + self._marks

    @property
    def _marks(self) -> int:
        return -(-self.horizon // _STRIDE) + 1 if self.horizon > self.exact else 0

    def initial_row(self, reference_rows: int, varies: Floats) -> Floats:
        """In their reference, levels have the mean 0, and the variance 1 unless constant."""
        row = np.zeros(self.row_size)
        weight, _, variance = self._singles(row)[:3]
        weight[:], variance[:] = min(reference_rows, _MEMORY), varies
        return row

    def check(self, row: Floats) -> None:
        """Raise ValueError unless a stream could have come to this row."""
        _bounds(self).require(row.tobytes())
        require_sound("the history", row[_SINCE] <= row[_SEEN])

    def append(self, rows: Floats, slot_of: Ints, times: Floats, levels: Float32s) -> None:
        """Add each sample to its stream's row. A missing time is NaN."""
        _append(rows, slot_of, times, levels, self.exact, self._marks)

    def start_of(self, row: Floats, span: int) -> tuple[int, float | None]:
        """The nearest span whose first sample's time is kept, and that time."""
        seen = int(row[_SEEN])
        first = seen - max(min(span, self.horizon, int(row[_SINCE])), 1)
        time = row[_HEADER + first % self.exact]
        if seen - first > self.exact:
            mark = max(round(first / _STRIDE), -(-(seen - int(row[_SINCE])) // _STRIDE))
            first, time = mark * _STRIDE, row[_HEADER + self.exact + mark % self._marks]
        return seen - first, None if math.isnan(time) else float(time)

    def latest(self, row: Floats) -> Floats:
        """The latest levels, as far as they are kept and have come since a `reset`."""
        seen = int(row[_SEEN])
        places = np.arange(seen - min(DEPTH, int(row[_SINCE])), seen) % DEPTH
        return self._singles(row)[3 + places].astype(np.float64)

    def before(self, row: Floats, span: int) -> Moments:
        """Of the few hundred levels before the latest `span`."""
        singles = self._singles(row)[:3].copy()
        for levels in () if row[_FROZEN] else self.latest(row)[:-span].astype(np.float32):
            _absorb(singles.ravel(), levels)
        return Moments(*singles.astype(np.float64))

    def freeze(self, row: Floats, before: Moments) -> None:
        """Keep `before` for what is normal, until a `reset` or a `thaw`."""
        self._singles(row)[:3], row[_FROZEN] = np.array(before), 1

    def thaw(self, row: Floats) -> None:
        """Go on learning what is normal, from the next sample."""
        row[_FROZEN] = row[_SINCE] = 0

    def reset(
        self, row: Floats, after: Moments, only: Bools | None = None, keeping: int = 0
    ) -> None:
        """Forget what was normal, in all channels or `only` some, `keeping` the latest levels.

        Until there are new ones, `after` stands in.
        """
        weight, mean, _ = self._singles(row)[:3]
        chosen = True if only is None else only
        weight[chosen], mean[:] = 0, np.where(chosen & (after.samples > 0), after.mean, mean)
        row[_FROZEN], row[_SINCE] = 0, keeping

    def move_origin(self, row: Floats, moved: Floats) -> None:
        """Follow a move of the levels' origin."""
        singles = self._singles(row)
        singles[1] -= moved.clip(-OVERDUE, OVERDUE)
        singles[3:] -= moved.clip(-OVERDUE, OVERDUE)

    def _singles(self, row: Floats) -> Float32s:
        singles = row[self._levels_start :].view(np.float32)
        return singles[: (3 + DEPTH) * self.channels].reshape(-1, self.channels)


@lru_cache(maxsize=256)
def _bounds(history: History) -> Bounds:
    row = np.zeros(history.row_size)
    singles = history._singles(row)
    rules: list[Rule] = [
        (row[:_HEADER], whole_to()),
        (row[_HEADER : history._levels_start], TIMES),
        (singles[:3], FINITE),
        (singles[0], Range(0, _MEMORY)),
        (singles[2], NOT_NEGATIVE),
        (singles[3:], FINITE_OR_NAN),
    ]
    return Bounds(row, {"the history": rules})


@compiled
def _append(
    rows: Floats, slot_of: Ints, times: Floats, levels: Float32s, exact: int, marks: int
) -> None:
    d = levels.shape[1]
    for i in range(len(times)):
        # Only the header tells where in the rings a sample goes, so it is fetched earlier still.
        if i + 2 * _AHEAD < len(times):
            prefetch_range(rows[slot_of[i + 2 * _AHEAD]], 0, _HEADER)
        if i + _AHEAD < len(times):
            row = rows[slot_of[i + _AHEAD]]
            seen, singles = int(row[_SEEN]), row[_HEADER + exact + marks :].view(np.float32)
            prefetch(row, _HEADER + seen % exact)
            prefetch_range(singles, 0, 3 * d)
            prefetch_range(singles, (3 + seen % DEPTH) * d, (4 + seen % DEPTH) * d)
        row = rows[slot_of[i]]
        seen, singles = int(row[_SEEN]), row[_HEADER + exact + marks :].view(np.float32)
        row[_HEADER + seen % exact] = times[i]
        if marks and not seen % _STRIDE:
            row[_HEADER + exact + seen // _STRIDE % marks] = times[i]
        place = singles[(3 + seen % DEPTH) * d :][:d]
        if row[_SINCE] >= DEPTH and not row[_FROZEN]:
            _absorb(singles, place)
        for c in range(d):
            place[c] = math.nan if levels[i, c] == OVERDUE else levels[i, c]
        row[_SEEN] += 1
        row[_SINCE] += 1


@compiled
def _absorb(moments: Float32s, levels: Float32s) -> None:
    """`moments` is flat: the weights, the means and the variances."""
    d = len(levels)
    for c in range(d):
        if math.isnan(levels[c]):
            continue
        weight = moments[c] = min(moments[c] + 1, _MEMORY)
        offset, variance = np.float64(levels[c]) - moments[d + c], moments[2 * d + c]
        if weight > 4 and variance > 0 and offset * offset > 64 * variance:
            offset = math.copysign(8 * math.sqrt(variance), offset)  # a spike is not the norm
        moments[d + c] += offset / weight
        if weight > 1:
            moments[2 * d + c] += (offset * offset * (weight - 1) / weight - variance) / (
                weight - 1
            )
