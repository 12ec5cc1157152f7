"""What the run-length approximations of scan statistics share."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from detectors.arrays import Floats

# Below about here the approximations turn, and grow again as the threshold falls.
_LEAST_THRESHOLD = 1.7


def nu(x: Floats) -> Floats:
    """Siegmund's correction for the overshoot of a random walk, in its usual approximation."""
    half = x / 2
    below, density = scipy.special.ndtr(half), np.exp(-(half**2) / 2) / math.sqrt(math.tau)
    found: Floats = (below - 0.5) / half / (half * below + density)
    return found


def solve(log_arl: Callable[[float], float], arl: float) -> float:
    """The threshold, in standard deviations, at which `log_arl` gives this run length."""
    target, high = math.log(arl), 8.0
    if log_arl(_LEAST_THRESHOLD) >= target:
        return _LEAST_THRESHOLD
    while log_arl(high) < target:
        high *= 2
    return float(scipy.optimize.brentq(lambda b: log_arl(b) - target, _LEAST_THRESHOLD, high))
