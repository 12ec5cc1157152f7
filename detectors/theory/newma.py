"""Formulas from Keriven, Garreau and Poli, "NEWMA". `fast` is their Λ and `slow` their λ."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from detectors.arrays import Floats

_NEGLIGIBLE = 1e-9


@cache
def forgetting_factors(window: int) -> tuple[float, float]:
    """Λ and λ for the window B, by the heuristic of section 3.3."""
    # Proposition 1 gives λ in closed form for each ratio Λ / λ, so the search is over that.
    ratio = np.geomspace(1.01, 1000, 4000)
    root = ratio ** (1 / window)
    slow = (root - 1) / (root * ratio - 1)
    fast = ratio * slow
    old, recent = (1 - slow) ** window, (1 - fast) ** window
    best = np.argmin((np.sqrt(slow + fast) + old**2 - recent**2) / (old - recent))
    # Rounded, because the last bits of a power differ between machines.
    return round(float(fast[best]), 8), round(float(slow[best]), 8)


@cache
def slow_factor(window: int, fast: float) -> float:
    """The λ with which this Λ, above 1 / (B + 1), has the window B of Proposition 1."""

    def excess(log_slow: float) -> float:
        return log_slow - math.log(fast) + window * math.log((1 - math.exp(log_slow)) / (1 - fast))

    return round(math.exp(scipy.optimize.brentq(excess, -700, -math.log(window + 1))), 8)


def null_variance(fast: float, slow: float) -> float:
    """The variance of z - z' over that of one feature. Theorem 5 has its limit for small λ."""
    return fast / (2 - fast) + slow / (2 - slow) - 2 * fast * slow / (fast + slow - fast * slow)


def spectral_threshold(spectrum: ArrayLike, fast: float, slow: float, chance: float) -> float:
    """The |z - z'| that Theorem 5 says is passed with this chance at any one sample.

    The tail of Σ ξ W² is taken by Barndorff-Nielsen's saddlepoint approximation.
    """
    values = np.maximum(np.asarray(spectrum, np.float64), 1e-12)
    xi = values / values.max()

    def point(s: float) -> float:
        return float((xi / (1 - 2 * s * xi)).sum())

    def excess(s: float) -> float:
        w = math.sqrt(2 * s * point(s) + np.log1p(-2 * s * xi).sum())
        v = s * math.sqrt(2 * np.square(xi / (1 - 2 * s * xi)).sum())
        return float(w + math.log(v / w) / w + scipy.special.ndtri(chance))

    quantile = point(scipy.optimize.brentq(excess, 1e-4, 0.5 - 1e-9)) * values.max()
    return math.sqrt(null_variance(fast, slow) * quantile)


def arl(
    threshold: float, fast: float, slow: float, cdf: Callable[[Floats], Floats], grid: float = 0.02
) -> float:
    """Theorem 4: the run length for one feature with the distribution function `cdf`.

    The averages start at 0, and move on a lattice of about this `grid`. Only the points that they
    can reach are visited, so the feature should be in standard units.
    """
    # A threshold on the lattice would act as one that is half a cell lower.
    grid = threshold / (round(threshold / grid) + 0.5)
    places, queue = {(0, 0): 0}, [(0, 0)]
    starts, ends, chances = [], [], []
    wide = np.arange(-50, 50, 0.01)
    low, high = wide[np.searchsorted(cdf(wide), [_NEGLIGIBLE, 1 - _NEGLIGIBLE]).clip(0, 9999)]
    rates = np.array([fast, slow])
    for start, point in enumerate(queue):  # which grows as points are reached
        kept = (1 - rates) * point
        # The values of the feature at which either average passes into another cell.
        cuts = [
            (np.arange(round(k + r * low / grid), round(k + r * high / grid)) + 0.5 - k) * grid / r
            for k, r in zip(kept, rates, strict=True)
        ]
        bounds = np.unique(np.concatenate([[low, high], *cuts]))
        cells = np.round(kept + np.outer((bounds[1:] + bounds[:-1]) / 2, rates) / grid).astype(int)
        masses = np.diff(cdf(bounds))
        quiet = np.abs(cells[:, 0] - cells[:, 1]) * grid < threshold
        # Far from 0, the averages are at a point too rarely for it to matter.
        quiet &= np.abs(cells[:, 1]) * grid < 1.2 * math.sqrt(slow / 2) * max(-low, high)
        for cell in map(tuple, cells[quiet].tolist()):
            if cell not in places:
                places[cell] = len(queue)
                queue.append(cell)
            ends.append(places[cell])
        starts += [start] * np.count_nonzero(quiet)
        chances.append(masses[quiet] / masses.sum())
    size = len(queue)
    moves = scipy.sparse.csc_array((np.concatenate(chances), (starts, ends)), (size, size))
    return float(
        scipy.sparse.linalg.spsolve(scipy.sparse.eye_array(size) - moves, np.ones(size))[0]
    )
