"""Formulas from Wei and Xie, "Online Kernel CUSUM for Change-Point Detection".

`sizes` are the block sizes B that the statistic takes its maximum over; Scan B has just one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from detectors.arrays import Floats
from detectors.theory.overshoot import nu, solve


class Moments(NamedTuple):
    """Of the doubly centred kernel k̃ under no change. Every moment of h follows from these."""

    square: float
    """E[k̃(a, b)²]"""
    cube: float
    """E[k̃(a, b)³]"""
    triangle: float
    """E[k̃(a, b) k̃(b, c) k̃(c, a)]"""

    @classmethod
    def of(cls, gram: ArrayLike) -> Self:
        """Estimates from the kernel between every two of a few hundred healthy rows."""
        k = np.array(gram, np.float64)
        n = len(k)
        np.fill_diagonal(k, 0)
        sums = k.sum(axis=1)
        k += sums.sum() / ((n - 1) * (n - 2)) - (sums + sums[:, None]) / (n - 2)
        np.fill_diagonal(k, 0)
        pairs = n * (n - 3)
        triangle = ((k @ k) * k).sum() / (pairs * (n - 4))
        return cls(max((k**2).sum() / pairs, 1e-8), (k**3).sum() / pairs, triangle)


def skewness(sizes: Sequence[int], blocks: int, moments: Moments) -> Floats:
    """E[Z_B³] for each size, by Lemma 6.

    Its six expectations are 8, 2 and 1 times `triangle`, then 0, 1 and 1 times `cube`.
    """
    b, n = np.array(sizes, np.float64), blocks
    triangles = 8 * (b - 2) * moments.triangle * (8 + 6 * (n - 1) + (n - 1) * (n - 2))
    cubes = 4 * moments.cube * (3 * (n - 1) + (n - 1) * (n - 2))
    third = (triangles + cubes) / (n * b * (b - 1)) ** 2
    found: Floats = third * (rho(blocks, moments.square) ** 2 * b * (b - 1)) ** 1.5
    return found


def arl(threshold: float, sizes: Sequence[int], skew: ArrayLike = 0.0) -> float:
    """Equation (9): with `skew` by (13), and without by (11), which is far too hopeful."""
    return math.exp(_log_arl(threshold, sizes, skew))


def threshold(arl: float, sizes: Sequence[int], skew: ArrayLike = 0.0) -> float:
    """The threshold at which equation (9) gives this run length."""
    return solve(lambda b: _log_arl(b, sizes, skew), arl)


def _log_arl(b: float, sizes: Sequence[int], skew: ArrayLike) -> float:
    size, kappa = np.array(sizes, np.float64), np.maximum(skew, 0.0)
    theta = 2 * b / (1 + np.sqrt(1 + 2 * b * kappa))  # (13), in a form that allows κ = 0
    exponents = theta**2 / 2 + kappa * theta**3 / 6 - theta * b
    decay = (2 * size - 1) / (size * (size - 1))
    terms = exponents + np.log(decay * nu(theta * np.sqrt(2 * decay)))
    return math.log(math.sqrt(math.tau) / b) - float(scipy.special.logsumexp(terms))


def rho(blocks: int, square: float) -> float:
    """Z_B over √(B(B-1)) times the squared MMD.

    This is √2 times equation (14), which disagrees with Lemma 1 and with Z_B's unit variance.
    """
    return math.sqrt(blocks / (2 * square * (blocks + 3)))


def delay(threshold: float, rho: float, squared_mmd: float) -> float:
    """Equation (16), which holds for a window of at least `least_window`."""
    return threshold / (rho * squared_mmd)


def scan_b_delay(threshold: float, rho: float, squared_mmd: float, window: int) -> float:
    """When the mean of Z_w in Lemma 7 reaches the threshold; infinite if it never does."""
    pairs = delay(threshold, rho, squared_mmd) * math.sqrt(window * (window - 1))
    return 0.5 + math.sqrt(0.25 + pairs) if pairs <= window * (window - 1) else math.inf


def least_window(threshold: float, rho: float, squared_mmd: float) -> float:
    """Equation (15)."""
    return 7 * delay(threshold, rho, squared_mmd)


def optimal_window(
    threshold: float, rho: float, squared_mmd: float, blocks: int, tolerance: float = 1.0
) -> float:
    """Theorem 1: the window whose delay is within `tolerance` samples of an unlimited one's."""
    first = delay(threshold, rho, squared_mmd)
    return 6 * first + 512 * math.log(3 / tolerance) / (threshold**2 * min(blocks / 4, first))
