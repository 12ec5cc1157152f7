"""The Gaussian kernel, k(x, y) = exp(-|x - y|² / r²), where r is the bandwidth.

This is the library's one convention. A paper that writes exp(-d² / 2s²) has r = s√2.
Sets of points are stored one channel per row, so that loops run along the points.
"""

import math

import numpy as np

from detectors.arrays import Float32s, Floats
from detectors.compiled import compiled, fma, low_bits_as_exponent

# Adding this rounds a float32 to an integer and leaves it, plus the bias, in the lowest bits.
_ROUNDER = np.float32(1.5 * 2**23 + 127)
# 2^-60 is nothing beside 1, and stopping there keeps slow subnormal numbers out.
_LOWEST_EXPONENT = np.float32(-60)
_EXP2_SERIES = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(7, -1, -1))

GRAM_ROWS = 400
"""Enough rows for the kernel's moments."""

_BANDWIDTH_PAIRS = 4000
_LEAST_VARIANCE = 1e-8


def decay_for(bandwidth: float) -> np.float32:
    """The factor in k = 2^(decay |x - y|²), the form in which the compiled code takes r."""
    return np.float32(-math.log2(math.e) / bandwidth**2)


def bandwidth_of(decay: float | np.float32) -> float:
    """What `decay_for` was given."""
    return math.sqrt(-math.log2(math.e) / float(decay))


def median_distance(rows: Float32s) -> float:
    """The median distance between distinct rows, which must be shuffled; 1 if all are equal."""
    rows = rows[: _BANDWIDTH_PAIRS + 1]
    shifts = range(1, min(len(rows), _BANDWIDTH_PAIRS // len(rows) + 2))
    squares = np.concatenate([np.square(rows[s:] - rows[:-s]).sum(axis=1) for s in shifts])
    squares = squares[squares > 1e-12]
    return math.sqrt(float(np.median(squares))) if len(squares) else 1.0


@compiled
def kernel_at(square: np.float32, decay: np.float32) -> np.float32:
    """k at a squared distance. numba's exp is a scalar call; this series vectorises."""
    s = _EXP2_SERIES
    exponent = max(square * decay, _LOWEST_EXPONENT)
    rounded = exponent + _ROUNDER
    x = exponent - (rounded - _ROUNDER)
    high = fma(fma(fma(s[0], x, s[1]), x, s[2]), x, s[3])
    series = fma(fma(fma(fma(high, x, s[4]), x, s[5]), x, s[6]), x, s[7])
    return np.float32(series * low_bits_as_exponent(rounded))


@compiled
def kernel_values(
    points: Float32s, stride: int, sample: Float32s, decay: np.float32, out: Float32s
) -> None:
    """Set out[j] = k(point j, sample). `points` is flat: len(sample) rows of `stride` values."""
    size = len(out)
    channels = len(sample)
    for j in range(size):
        out[j] = 0
    # Four channels a pass: the loop is bound by loads and stores of `out`.
    for c in range(0, channels - 3, 4):
        p0, p1 = points[c * stride :], points[(c + 1) * stride :]
        p2, p3 = points[(c + 2) * stride :], points[(c + 3) * stride :]
        y0, y1, y2, y3 = sample[c], sample[c + 1], sample[c + 2], sample[c + 3]
        for j in range(size):
            d0, d1, d2, d3 = p0[j] - y0, p1[j] - y1, p2[j] - y2, p3[j] - y3
            out[j] = fma(d3, d3, fma(d2, d2, fma(d1, d1, fma(d0, d0, out[j]))))
    for c in range(channels - channels % 4, channels):
        p0, y0 = points[c * stride :], sample[c]
        for j in range(size):
            d0 = p0[j] - y0
            out[j] = fma(d0, d0, out[j])
    for j in range(size):
        out[j] = kernel_at(out[j], decay)


@compiled
def _fill_gram(rows: Float32s, points: Float32s, decay: np.float32, out: Float32s) -> None:
    for i in range(len(rows)):
        kernel_values(points, len(rows), rows[i], decay, out[i])


def gram(rows: Float32s, decay: np.float32) -> Float32s:
    """The kernel between every two rows."""
    out = np.empty((len(rows), len(rows)), np.float32)
    _fill_gram(np.ascontiguousarray(rows), rows.T.flatten(), decay, out)
    return out


def centred_variance(rows: Float32s, decay: np.float32) -> float:
    """E[k̃²] for the doubly centred kernel k̃, estimated without bias from 4+ rows."""
    return centred_mean_square(gram(rows, decay))


def centred_mean_square(values: Float32s) -> float:
    """As `centred_variance`, from any kernel's values between every two rows. Overwrites them."""
    n = len(values)
    np.fill_diagonal(values, 0)
    sums: Floats = values.sum(axis=1, dtype=np.float64)
    squares = np.square(values, out=values).sum(dtype=np.float64)
    total = sums.sum()
    centred = squares - 2 * np.square(sums).sum() / (n - 2) + total**2 / ((n - 1) * (n - 2))
    return max(float(centred) / (n * (n - 3)), _LEAST_VARIANCE)
