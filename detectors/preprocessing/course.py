"""A channel's usual value in each bin of a cycle."""

import math

import numpy as np

from detectors.arrays import Floats, Ints
from detectors.compiled import compiled

FOLDS = 4
WIDTHS = 1, 3, 9, 27


def fit_course(values: Floats, cells: Ints, bins: int) -> tuple[Floats, Floats]:
    """Each bin's mean, smoothed as far as helps to predict other cycles, and what that leaves.

    A value's cell is its fold times `bins`, plus its bin.
    """
    # The sums and the counts: a row for all the folds but each one, and a last for all.
    parts = np.zeros((2, FOLDS + 1, bins))
    _gather(values, cells, parts)
    best, least = np.zeros((FOLDS + 1, bins)), math.inf
    for width in WIDTHS:
        if width <= max(bins // 6, 1):
            courses = np.zeros((FOLDS + 1, bins))
            _smooth(parts, width, courses)
            if (error := np.add.reduce(np.abs(values - courses.take(cells)))) < least:
                best, least = courses, error
    return best[FOLDS], values - best.take(cells)


@compiled
def _gather(values: Floats, cells: Ints, parts: Floats) -> None:
    bins = parts.shape[2]
    for t in range(len(values)):
        fold = cells[t] // bins
        parts[0, fold, cells[t] - fold * bins] += values[t]
        parts[1, fold, cells[t] - fold * bins] += 1
    for part in range(2):
        for at in range(bins):
            for fold in range(FOLDS):
                parts[part, FOLDS, at] += parts[part, fold, at]
            for fold in range(FOLDS):
                parts[part, fold, at] = parts[part, FOLDS, at] - parts[part, fold, at]


@compiled
def _smooth(parts: Floats, width: int, courses: Floats) -> None:
    """Means across `width` bins of the ring. Empty ones lie on a line between their neighbours."""
    bins = parts.shape[2]
    for row in range(len(courses)):
        first = latest = -1
        for at in range(bins):
            total = count = 0.0
            for near in range(at - width // 2, at + width // 2 + 1):
                place = near - bins if near >= bins else near
                total += parts[0, row, place]
                count += parts[1, row, place]
            courses[row, at] = total / count
            if count and first < 0:
                first = latest = at
        for at in range(first + 1, first + bins + 1 if first >= 0 else 0):
            here = courses[row, at - bins if at >= bins else at]
            if not math.isnan(here):
                for empty in range(latest + 1, at):
                    start = courses[row, latest % bins]
                    step = (here - start) / (at - latest)
                    courses[row, empty % bins] = start + step * (empty - latest)
                latest = at
        for at in range(bins if first < 0 else 0):
            courses[row, at] = 0
