"""Formulas from Xie and Xie, "Sequential Change Detection by Optimal Weighted l2 Divergence"."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from detectors.theory.overshoot import nu, solve


def variance(p: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """Equation (23). Several rows of probabilities are histograms taken to be independent."""
    shares = np.atleast_2d(p)
    squares = np.multiply(weights, shares**2)
    own = np.square(np.multiply(weights, shares * (1 - shares))).sum()
    return float(4 * (own + np.square(squares.sum(axis=1)).sum() - np.square(squares).sum()))


def arl(threshold: float, variance: float, min_window: int, window: int) -> float:
    """Equation (24)."""
    return math.exp(_log_arl(threshold / math.sqrt(variance), min_window, window))


def threshold(arl: float, variance: float, min_window: int, window: int) -> float:
    """The threshold at which equation (24) gives this run length."""
    return math.sqrt(variance) * solve(lambda b: _log_arl(b, min_window, window), arl)


def _log_arl(b: float, min_window: int, window: int) -> float:
    ends = 2 * b / math.sqrt(window), 2 * b / math.sqrt(min_window)
    integral = scipy.integrate.fixed_quad(lambda y: y * nu(y) ** 2, *ends, n=40)[0]
    return b * b / 2 + math.log(math.sqrt(math.tau) / (2 * b * integral))


def delay(threshold: float, p: ArrayLike, q: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """Equation (25), which holds if it comes out below the window."""
    divergence = float(np.multiply(weights, np.square(np.subtract(p, q))).sum())
    return 2 * threshold / divergence if divergence else math.inf
