"""Corollary IV.3 of Flynn and Yoo, for a kernel whose values are at most `ceiling`."""

import math


def arl_bound(threshold: float, delta: float, ceiling: float = 1.0) -> float:
    """Equation (17): the run length is at least this."""
    return 2 * math.exp(threshold * _rate(delta, ceiling))


def threshold_bound(arl: float, delta: float, ceiling: float = 1.0) -> float:
    """The least threshold for which (17) promises this run length."""
    return math.log(arl / 2) / _rate(delta, ceiling)


def delay_bound(threshold: float, delta: float, squared_mmd: float, ceiling: float = 1.0) -> float:
    """Equation (18): the delay is at most this. Infinite for a change no larger than `delta`."""
    drift = squared_mmd - delta
    return 2 * threshold / drift + 8 * (ceiling / drift) ** 2 if drift > 0 else math.inf


def _rate(delta: float, ceiling: float) -> float:
    return math.log1p(delta / (4 * ceiling)) / (4 * ceiling)
