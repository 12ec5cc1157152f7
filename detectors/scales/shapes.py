"""Bounded functions of an innovation, whose means move when its distribution does.

Each has mean 0 and variance 1 on normal data, and none is correlated with another. They look at
three bandwidths: the whole range for spread, and Gaussian kernels of √2 for skew and 1 for a peak.
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import inlined
from detectors.vectors import filled, load, multiply_add

LIMIT, STEPS = 8.0, 16
GRID = np.linspace(-LIMIT, LIMIT, int(2 * LIMIT * STEPS) + 1)

# Keeps the values that a quantised reading can take from deciding the spread's mean.
_BLUR = 0.25


def _table() -> Floats:
    density = np.exp(-(GRID**2) / 2)
    density /= density.sum()

    def standard(values: Floats, *others: Floats) -> Floats:
        values = values - density @ values
        for other in others:
            values = values - (density @ (values * other)) * other
        found: Floats = values / np.sqrt(density @ values**2)
        return found

    fine = np.linspace(-LIMIT, LIMIT, 2000)
    blur = np.exp(-(((GRID[:, None] - fine) / _BLUR) ** 2) / 2)
    # |z| on a normal scale, so that a fall in spread is as plain as a rise.
    size = np.clip([-NormalDist().inv_cdf(math.erfc(abs(z) / 2**0.5)) for z in fine], -3, 4)
    level, spread = standard(np.clip(GRID, -2.5, 2.5)), standard(blur @ size / blur.sum(axis=1))
    skew = standard(GRID * np.exp(-(GRID**2) / 2), level)
    return np.column_stack([level, spread, skew, standard(np.exp(-(GRID**2)), spread)])


TABLE = _table()
FEATURES = TABLE.shape[1]

# For each place in the grid, the values and then their rises to the next.
_SEGMENTS = np.hstack([TABLE[:-1], np.diff(TABLE, axis=0)]).astype(np.float32).ravel()


@inlined
def shapes_of(innovation: float) -> Any:
    """Level, spread, skew and peak, as a vector."""
    # Written so that NaN, too, has a place in the table.
    place = (min(innovation, LIMIT - 1e-9) + LIMIT) * STEPS if innovation > -LIMIT else 0.0
    i = int(place)
    far, start = filled(np.float32(place - i), FEATURES), 2 * FEATURES * i
    values, rises = load(_SEGMENTS, start, FEATURES), load(_SEGMENTS, start + FEATURES, FEATURES)
    return multiply_add(far, rises, values)
