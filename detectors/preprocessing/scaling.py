"""What a reference says of one channel: its level and spread, and how it gets its readings."""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Float32s, Floats, Ints
from detectors.compiled import compiled

LARGEST_VALUE = 1e100
"""Readings are clipped to this, so that sums of their squares stay finite."""
OUTLIER_SPREADS = 8.0
"""A reading further than this from the centre counts, in estimates, as if it were this far."""
LEAST_ABSURD = 2.0**31 - 1
"""`is_absurd` holds of nothing smaller."""

_NORMAL_98_PERCENT_RANGE = 4.653
# A constant channel's spread, as a share of its value: any real move is then a large one.
_CONSTANT_SPREAD = 1e-6
_LEAST_UPDATES = 20
# Instruments and libraries mark a failed reading with 9.9e37, the greatest float32 and the like.
_ERROR_CODES, _ABSURD_RATIO = 1e30, 1e12
_INTEGER_CODES, _CODE_RATIO = (2.0**31 - 1, 2.0**31, 2.0**32 - 1), 1e3


class Survey(NamedTuple):
    """Counts of a channel's finite readings, and of the steps from each to the next."""

    readings: int
    rises: int
    falls: int
    longest_repeat: int
    longest_gap: int

    @property
    def moves(self) -> int:
        return self.rises + self.falls


def survey(columns: Floats) -> list[Survey]:
    """Of each row of `columns`, in which NaN is a missing reading."""
    counts = np.empty((len(columns), len(Survey._fields)), np.int64)
    _survey(columns, counts)
    return list(map(Survey._make, counts.tolist()))


def varies(columns: Floats | Float32s) -> Bools:
    """Whether each row of `columns` has two different readings. NaN is none."""
    found: Bools = np.fmax.reduce(columns, axis=1) > np.fmin.reduce(columns, axis=1)
    return found


def is_absurd(values: Floats) -> Bools:
    """Which are too large to be readings. A few of them would set the spread, and hide all else."""
    sizes = np.abs(values)
    plausible = sizes[sizes < _ERROR_CODES]
    if not len(plausible):
        plausible = sizes[sizes < LARGEST_VALUE]
    usual = np.sort(plausible)[(len(plausible) - 1) // 2] if len(plausible) else 0.0
    absurd: Bools = sizes >= min(_ABSURD_RATIO * max(usual, 1.0), LARGEST_VALUE)
    absurd |= np.isin(sizes, _INTEGER_CODES) & (sizes > _CODE_RATIO * usual)
    return absurd


def levels_and_spreads(columns: Floats) -> Floats:
    """Each row's mean, then each one's deviation, with outliers pulled in and NaN left out."""
    ordered, found = columns.copy(), np.empty((2, len(columns)))
    ordered.sort()
    _levels_and_spreads(ordered, found)
    return found


def level_and_spread(values: Floats) -> tuple[float, float]:
    """As `levels_and_spreads`, for one channel."""
    (level,), (spread,) = levels_and_spreads(values[None]).tolist()
    return level, spread


def is_counter(values: Floats, counts: Survey) -> bool:
    """Whether they go one way, but for a rare restart, as clocks and totals do."""
    backward, forward = sorted([counts.rises, counts.falls])
    if forward < max(10, 20 * backward):
        return False
    # A measurement that is settling goes one way too, but in fractions and with pauses.
    return bool(forward >= 0.95 * (len(values) - 1) or (values == np.rint(values)).all())


def is_sequence_number(totals: Floats) -> bool:
    """Whether a counter counts the messages themselves, and so says nothing of the sensor."""
    steps = np.abs(totals[1:] - totals[:-1])
    return bool(np.count_nonzero(steps == 1) / len(steps) >= 0.9)


def is_held(values: Floats, counts: Survey) -> bool:
    """Whether a repeat means that there was no new measurement, and not an equal one."""
    if not _LEAST_UPDATES <= counts.moves < 0.7 * len(values):
        return False
    # A quantised reading that repeats by chance moves by one quantum, among a few values.
    quanta = move_sizes(np.sort(values))
    varied = len(quanta) + 1 > min(0.4 * counts.moves, 200)
    return bool(varied and median(move_sizes(values)) > 2.5 * quanta.min())


def move_sizes(values: Floats) -> Floats:
    """The distances from each value to the next, but for those of 0."""
    moves: Floats = np.abs(values[1:] - values[:-1])
    return moves[moves > 0]


def median(values: Floats) -> float:
    """Of finite values. On a few hundred, several times quicker than numpy's own."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


@compiled
def _survey(columns: Floats, counts: Ints) -> None:
    for c in range(len(columns)):
        readings = rises = falls = repeat = longest_repeat = gap = longest_gap = 0
        latest = math.nan
        for t in range(columns.shape[1]):
            value = columns[c, t]
            if math.isnan(value):
                gap += 1
                longest_gap = max(longest_gap, gap)
                continue
            readings += 1
            rises += value > latest
            falls += value < latest
            repeat = repeat + 1 if value == latest else 0
            longest_repeat, latest, gap = max(longest_repeat, repeat), value, 0
        counts[c, 0], counts[c, 1], counts[c, 2] = readings, rises, falls
        counts[c, 3], counts[c, 4] = longest_repeat, longest_gap


@compiled
def _levels_and_spreads(ordered: Floats, found: Floats) -> None:
    """Each row is sorted, with NaN last. Overwrites them."""
    for c in range(len(ordered)):
        values, last = ordered[c], ordered.shape[1] - 1
        while last > 0 and math.isnan(values[last]):
            last -= 1
        low, middle, high = values[(last + 99) // 100], values[last // 2], values[99 * last // 100]
        reach = OUTLIER_SPREADS * (high - low) / _NORMAL_98_PERCENT_RANGE if high > low else np.inf
        mean = squares = 0.0
        for t in range(last + 1):
            values[t] = min(max(values[t] - middle, -reach), reach)
            mean += values[t]
        mean /= last + 1
        for t in range(last + 1):
            squares += (values[t] - mean) * (values[t] - mean)
        spread = math.sqrt(squares / max(last, 1))
        found[0, c] = middle + mean
        found[1, c] = spread if spread else _CONSTANT_SPREAD * max(abs(middle), 1e-3)
