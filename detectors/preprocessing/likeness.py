"""How like itself each channel is after every lag, which is how a cycle shows."""

import math

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import compiled

SHORTEST = 10
"""No cycle is looked for in fewer samples."""

_WIDEST = 6.0


def likenesses(levels: Floats, lags: int) -> Floats:
    """A row for each column of `levels`: at most 1, and 0 until it has been unlike itself."""
    n, d = levels.shape
    # Long enough that no lag wraps around, and with only small factors.
    unit = 1 << max((n + lags).bit_length() - 3, 0)
    padded = np.zeros((d, -(-(n + lags) // unit) * unit))
    padded[:, :n] = levels.T
    _detrend(padded, n)
    spectrum = np.fft.rfft(padded)
    spectrum *= spectrum.conj()
    products = np.fft.irfft(spectrum, padded.shape[1])
    _normalise(products, padded, n, lags)
    return products[:, :lags]


@compiled
def _detrend(padded: Floats, n: int) -> None:
    """Take a line out of the first `n` of each row, once NaN is 0 and outliers are pulled in."""
    middle, squares = (n - 1) / 2, n * (n * n - 1.0) / 12
    for c in range(len(padded)):
        row, total, moment = padded[c], 0.0, 0.0
        for t in range(n):
            row[t] = 0.0 if math.isnan(row[t]) else min(max(row[t], -_WIDEST), _WIDEST)
            total += row[t]
            moment += row[t] * (t - middle)
        mean, slope = total / n, moment / squares
        for t in range(n):
            row[t] -= mean + slope * (t - middle)


@compiled
def _normalise(products: Floats, padded: Floats, n: int, lags: int) -> None:
    """Over the energy of the two parts that overlap, so that the peak is at the period itself."""
    for c in range(len(padded)):
        row, overlap, unlike = padded[c], 0.0, False
        for t in range(n):
            overlap += 2 * row[t] * row[t]
        for lag in range(lags):
            likeness = 2 * products[c, lag] / max(overlap, 1e-9)
            unlike |= likeness < 0
            products[c, lag] = likeness if unlike and lag >= SHORTEST else 0.0
            overlap -= row[lag] * row[lag] + row[n - 1 - lag] * row[n - 1 - lag]
