"""What a reference says of one channel: its level and spread, and how it gets its readings."""

import numpy as np

from detectors.arrays import Bools, Floats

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


def level_and_spread(values: Floats) -> tuple[float, float]:
    """The mean and standard deviation of finite values, with outliers pulled in."""
    ordered, last = np.sort(values), len(values) - 1
    low, median, high = ordered[[-(-last // 100), last // 2, 99 * last // 100]]
    reach = OUTLIER_SPREADS * (high - low) / _NORMAL_98_PERCENT_RANGE if high > low else np.inf
    offsets = np.clip(values - median, -reach, reach)
    spread = offsets.std(ddof=1) if last else 0.0
    return median + offsets.mean(), spread or _CONSTANT_SPREAD * max(abs(median), 1e-3)


def is_counter(values: Floats) -> bool:
    """Whether they go one way, but for a rare restart, as clocks and totals do."""
    steps = np.diff(values)
    backward, forward = sorted([int((steps > 0).sum()), int((steps < 0).sum())])
    if forward < max(10, 20 * backward):
        return False
    # A measurement that is settling goes one way too, but in fractions and with pauses.
    return bool(forward >= 0.95 * len(steps) or (values == np.round(values)).all())


def is_sequence_number(values: Floats) -> bool:
    """Whether they count the messages themselves, and so say nothing of the sensor."""
    return is_counter(values) and bool(np.mean(np.abs(np.diff(values)) == 1) >= 0.9)


def is_held(values: Floats) -> bool:
    """Whether a repeat means that there was no new measurement, and not an equal one."""
    moves = np.abs(np.diff(values))
    moves = moves[moves > 0]
    if not _LEAST_UPDATES <= len(moves) < 0.7 * len(values):
        return False
    # A quantised reading that repeats by chance moves by one quantum, among a few values.
    distinct = np.unique(values)
    varied = len(distinct) > min(0.4 * len(moves), 200)
    return bool(varied and np.median(moves) > 2.5 * np.diff(distinct).min())


def longest_run(flags: Bools) -> int:
    """Of true flags."""
    return int(np.diff(np.flatnonzero(np.concatenate([[True], ~flags, [True]]))).max()) - 1
