"""NEWMA's feature maps. The random ones are (cos, sin) of m phases, for the Gaussian kernel.

Phases are in turns, and the factor 1/√m of equation (4) is left to the caller. Their number is
padded with phases that are always 0, so that loops have no scalar remainder.

    fourier   frequencies[d][padded m]
    fastfood  for each block of n = 2^k ≥ d phases: signs[n], order[n], gains[n], lengths[n]

Fastfood is from Le, Sarlós and Smola, "Fastfood: Approximating Kernel Expansions in Loglinear
Time".
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Float32s
from detectors.compiled import compiled, fma
from detectors.linear import project

KINDS = ("identity", "fourier", "fastfood")
_IDENTITY, _FOURIER = 0, 1
_LANES = 32
_TERMS = tuple(np.float32((-1) ** (n // 2) * math.pi**n / math.factorial(n)) for n in range(13))
_COS, _SIN = _TERMS[::2], _TERMS[1::2]


class FeatureMap(NamedTuple):
    """A kind of map, by its place in KINDS, from so many channels to so many phases."""

    kind: int
    channels: int
    phases: int

    @property
    def block(self) -> int:
        """Fastfood's n. With few channels, larger blocks make the frequencies more Gaussian."""
        return max(1 << (self.channels - 1).bit_length(), _LANES)

    @property
    def padded(self) -> int:
        unit = _LANES if self.kind == _FOURIER else self.block
        return -(-self.phases // unit) * unit

    @property
    def size(self) -> int:
        """The values that a sample is mapped to."""
        return self.channels if self.kind == _IDENTITY else 2 * self.padded

    @property
    def parameter_count(self) -> int:
        return (0, self.channels, 4)[self.kind] * self.padded

    @property
    def squared_norm(self) -> float:
        """What a squared distance between features is divided by."""
        return 1.0 if self.kind == _IDENTITY else self.phases

    def random(self, bandwidth: float, rng: np.random.Generator) -> Float32s:
        """Parameters for the kernel exp(-d² / bandwidth²)."""
        turns = (np.arange(self.padded) < self.phases) * math.sqrt(2) / bandwidth / math.tau
        if self.kind == _IDENTITY:
            return np.zeros(0, np.float32)
        if self.kind == _FOURIER:
            return np.float32(rng.standard_normal((self.channels, self.padded)) * turns).ravel()
        n = self.block
        shape = self.padded // n, n
        order, gains = rng.random(shape).argsort(axis=1), rng.standard_normal(shape)
        lengths = np.sqrt(rng.chisquare(n, shape) / n) / np.linalg.norm(gains, axis=1)[:, None]
        parts = rng.choice([-1, 1], shape), order, gains, lengths * turns.reshape(shape)
        return np.stack(parts, axis=1, dtype=np.float32).ravel()

    def scratch(self) -> Float32s:
        """Room for `embed`."""
        return np.empty(self.size + 2 * self.block, np.float32)

    def of(self, parameters: Float32s, rows: Float32s) -> Float32s:
        """The features of each row."""
        out = np.empty((len(rows), self.size), np.float32)
        _embed_all(self.kind, parameters, np.ascontiguousarray(rows), self.scratch(), out)
        return out


@compiled
def _embed_all(
    kind: int, parameters: Float32s, rows: Float32s, scratch: Float32s, out: Float32s
) -> None:
    for i in range(len(rows)):
        embed(kind, parameters, rows[i], scratch[out.shape[1] :], out[i])


@compiled
def embed(kind: int, parameters: Float32s, sample: Float32s, room: Float32s, out: Float32s) -> None:
    """Set `out` to the sample's features. `room` holds two of Fastfood's blocks."""
    if kind == _IDENTITY:
        for c in range(len(sample)):
            out[c] = sample[c]
        return
    cosines, sines = out[: len(out) // 2], out[len(out) // 2 :]
    if kind == _FOURIER:
        project(parameters, sample, cosines)
    else:
        n = len(room) // 2
        for start in range(0, len(cosines), n):
            _fastfood(parameters[4 * start :], sample, room[:n], room[n:], cosines[start:])
    # numba's sin and cos are scalar calls. These series, of half the angle, vectorise.
    s, k = _SIN, _COS
    for j in range(len(cosines)):
        x = cosines[j] - np.rint(cosines[j])
        q = x * x
        sin = x * fma(fma(fma(fma(fma(s[5], q, s[4]), q, s[3]), q, s[2]), q, s[1]), q, s[0])
        high = fma(fma(fma(k[6], q, k[5]), q, k[4]), q, k[3])
        cos = fma(fma(fma(high, q, k[2]), q, k[1]), q, k[0])
        cosines[j], sines[j] = fma(-sin, sin + sin, np.float32(1)), (sin + sin) * cos


@compiled
def _fastfood(block: Float32s, sample: Float32s, a: Float32s, b: Float32s, out: Float32s) -> None:
    """S H G Π H B x, with x padded by zeros."""
    n = len(a)
    order, gains, lengths = block[n:], block[2 * n :], block[3 * n :]
    for j in range(n):
        a[j] = 0
    for c in range(len(sample)):
        a[c] = block[c] * sample[c]
    a, b = _hadamard(a, b)
    for j in range(n):
        b[j] = gains[j] * a[np.uint32(order[j]) & np.uint32(n - 1)]
    a, b = _hadamard(b, a)
    for j in range(n):
        out[j] = lengths[j] * a[j]


@compiled
def _hadamard(values: Float32s, spare: Float32s) -> tuple[Float32s, Float32s]:
    """The transform and the other buffer. Every stage has one shape, which vectorises."""
    half, width = len(values) // 2, 1
    while width <= half:
        upper = spare[half:]
        for j in range(half):
            even, odd = values[np.uint64(2 * j)], values[np.uint64(2 * j + 1)]
            spare[j], upper[j] = even + odd, even - odd
        values, spare, width = spare, values, 2 * width
    return values, spare
