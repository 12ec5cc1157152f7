"""The oracles of the compiled routines that find a cycle and its course."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from detectors.arrays import Floats, Ints
from detectors.preprocessing.course import FOLDS, WIDTHS
from detectors.preprocessing.likeness import SHORTEST


def likeness(levels: Floats, lags: int) -> Floats:
    """Of one channel."""
    values, times = np.nan_to_num(levels).clip(-6, 6), np.arange(len(levels))
    values = values - np.polyval(np.polyfit(times, values, 1), times)
    pairs = ((values[lag:], values[: len(values) - lag]) for lag in range(lags))
    found = np.array([2 * a @ b / max(a @ a + b @ b, 1e-9) for a, b in pairs])
    return np.where((np.minimum.accumulate(found) < 0) & (np.arange(lags) >= SHORTEST), found, 0)


def course(values: Floats, places: Ints, folds: Ints, bins: int) -> tuple[Floats, Floats]:
    """Each bin's mean, and what is left of each value by the means of the other folds."""

    def smoothed(without: int, width: int) -> Floats:
        top, bottom = (
            uniform_filter1d(
                np.bincount(places, part * (folds != without), bins), width, mode="wrap"
            )
            for part in (values, 1.0)
        )
        filled = np.flatnonzero(bottom > 1e-9)
        if not len(filled):
            return np.zeros(bins)
        return np.asarray(np.interp(range(bins), filled, top[filled] / bottom[filled], period=bins))

    lefts = {
        width: values - np.array([smoothed(fold, width) for fold in range(FOLDS)])[folds, places]
        for width in WIDTHS
        if width <= max(bins // 6, 1)
    }
    best = min(lefts, key=lambda width: float(np.abs(lefts[width]).mean()))
    return smoothed(-1, best), lefts[best]
