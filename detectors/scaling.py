"""What a reference says of each channel's level and spread."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats

LARGEST_VALUE = 1e100
"""Readings are clipped to this, so that sums of their squares stay finite."""
OUTLIER_SPREADS = 8.0
"""A reading further than this from the centre counts, in estimates, as if it were this far."""

_NORMAL_98_PERCENT_RANGE = 4.653
# A constant channel's spread, as a share of its value: any real move is then a large one.
_CONSTANT_SPREAD = 1e-6


class Scaling(NamedTuple):
    """Per channel. A counter has an infinite spread, which keeps it out of every statistic."""

    centre: Floats
    spread: Floats
    categorical: tuple[int, ...] = ()
    """The channels that hold labels. Their centre and spread serve only to explain an alert."""


def fit_scaling(reference: Floats, categorical: tuple[int, ...] = ()) -> Scaling:
    """The mean and standard deviation of rows in time order, with outliers pulled in."""
    low, median, high = np.quantile(reference, [0.01, 0.5, 0.99], axis=0)
    reach = np.where(high > low, OUTLIER_SPREADS * (high - low) / _NORMAL_98_PERCENT_RANGE, np.inf)
    offsets = np.clip(reference - median, -reach, reach)
    spread = offsets.std(axis=0, ddof=1)
    spread = np.where(spread > 0, spread, _CONSTANT_SPREAD * np.maximum(np.abs(median), 1e-3))
    counters = _counters(reference)
    counters[list(categorical)] = False
    return Scaling(median + offsets.mean(axis=0), np.where(counters, np.inf, spread), categorical)


def _counters(reference: Floats) -> Bools:
    """Channels that go one way, but for a rare restart: sequence numbers, clocks and totals."""
    steps = np.diff(reference, axis=0)
    backward, forward = np.sort([(steps > 0).sum(axis=0), (steps < 0).sum(axis=0)], axis=0)
    # A measurement that is settling goes one way too, but in fractions and with pauses.
    counting = (reference == np.round(reference)).all(axis=0) | (forward >= 0.95 * len(steps))
    found: Bools = counting & (forward >= np.maximum(10, 20 * backward))
    return found


def fill_missing(reference: Floats, name: str = "reference") -> Floats:
    """Replace each NaN or infinity by the channel's previous reading, or else by its first."""
    present = np.isfinite(reference)
    if not present.all():
        if empty := np.flatnonzero(~present.any(axis=0)).tolist():
            raise ValueError(f"channel {empty[0]} of the {name} has no finite value")
        latest = np.where(present, np.arange(len(reference))[:, None], present.argmax(axis=0))
        reference = np.take_along_axis(reference, np.maximum.accumulate(latest), axis=0)
    return np.clip(reference, -LARGEST_VALUE, LARGEST_VALUE)
