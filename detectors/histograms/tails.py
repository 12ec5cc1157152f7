"""How far χ strays under no change, which its variance alone does not say.

χ is close to 2 Σ λ u v, for independent standard normal u and v. The λ are the eigenvalues of
ΣC, where C is the covariance of the bins' indicators. Few large λ, as from two labels, give a far
heavier tail than many small ones.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bytes, Floats
from detectors.compiled import compiled

FULL_WEIGHT = 255
LEAST_DEVIATION = 0.25
"""With nearly all rows in one bin, χ is a few large jumps, and its deviation no measure of them."""

# Deviations of Pearson's statistic past which two histograms count as dependent.
_DEPENDENT = 6.0
# Of λ beside the deviation, in Bernstein's inequality at about one chance in a million.
_JUMP_WEIGHT = 4.0


def spectrum(symbols: Bytes, bins: int) -> Floats:
    """The λ under uniform weights. Histograms are independent unless the rows clearly deny it."""
    rows, histograms = symbols.shape
    hits = (symbols[:, :, None] == np.arange(bins)).reshape(rows, -1).astype(np.float64)
    p = hits.mean(axis=0)
    covariance = hits.T @ hits / rows - np.outer(p, p)
    # An expected count below one would let a single coincidence decide.
    cells = rows * covariance**2 / np.maximum(np.outer(p, p), 1 / rows)
    pearson = cells.reshape(histograms, bins, histograms, bins).sum(axis=(1, 3))
    used = np.count_nonzero(p.reshape(histograms, bins), axis=1)
    freedom = np.outer(used - 1, used - 1)
    linked = (pearson > freedom + _DEPENDENT * np.sqrt(2 * freedom)) | np.eye(
        histograms, dtype=bool
    )
    values: Floats = np.linalg.eigvalsh(covariance * np.kron(linked, np.ones((bins, bins))))
    return values


def quantile(values: Floats, chance: float) -> float:
    """Chernoff's bound on what χ passes with this chance, for these λ."""
    if not values.max() > 1e-9:
        return 0.0
    t = np.linspace(0.01, 0.99, 99) / (2 * values.max())
    log_moments = -np.log1p(-np.square(2 * np.outer(t, values))).sum(axis=1) / 2
    return float(((log_moments - math.log(chance)) / t).min())


@lru_cache(maxsize=1024)
def even_quantile(bins: int, histograms: int, chance: float) -> float:
    """`quantile`, in deviations, of independent histograms whose bins are equally likely."""
    freedom = histograms * (bins - 1)
    return quantile(np.ones(freedom), chance) / (2 * math.sqrt(freedom))


def in_units(weights: Floats) -> NDArray[np.int32]:
    """Weights from 0 to 1 as one row of whole numbers up to FULL_WEIGHT."""
    return np.round(weights * FULL_WEIGHT).astype(np.int32).ravel()


@compiled
def reach(tally: NDArray[np.int32], weights: NDArray[np.int32], bins: int, rows: int) -> float:
    """In proportion to a far quantile, cheaply: the deviation (23), and Σλ³ / Σλ² for the top λ.

    `tally` counts `rows` samples in each bin, and `weights` are `in_units`.
    """
    squares = cubes = 0.0
    share = 1 / rows
    for start in range(0, len(weights), bins):
        b1 = a2 = ab = a3 = a2b = 0.0
        for j in range(start, start + bins):
            a = weights[j] * tally[j] * (share / FULL_WEIGHT)
            b = a * tally[j] * share
            b1, a2, ab, a3, a2b = b1 + b, a2 + a * a, ab + a * b, a3 + a * a * a, a2b + a * a * b
        squares += a2 - 2 * ab + b1 * b1
        cubes += a3 - 3 * a2b + 3 * ab * b1 - b1 * b1 * b1
    if squares < 1e-9:
        return LEAST_DEVIATION
    return max(2 * math.sqrt(squares), LEAST_DEVIATION) + _JUMP_WEIGHT * cubes / squares
