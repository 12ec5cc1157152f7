"""Algorithms 2 and 3 and figure 7 of Keriven, Garreau and Poli."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from detectors import Newma
from detectors.arrays import Bytes, Float32s, Floats
from detectors.steps.newma import unpack

Features = NDArray[Any]


def frequencies(detector: Newma, fitted: Bytes, channels: int) -> Floats:
    """The ω of equation (4), one in each row. Fastfood's matrices are multiplied out."""
    psi = detector.map_for(channels)
    parameters = unpack(psi, fitted)[2].astype(float)
    if detector.feature_map == "fourier":
        turns = parameters.reshape(channels, -1).T
    else:
        h = scipy.linalg.hadamard(psi.block)
        blocks = parameters.reshape(-1, 4, psi.block)
        turns = np.vstack(
            [np.diag(s) @ h @ np.diag(g) @ h[o.astype(int)] * b for b, o, g, s in blocks]
        )
    return np.ascontiguousarray(2 * np.pi * turns[: psi.phases, :channels])


def feature_map(
    detector: Newma, fitted: Bytes, channels: int
) -> tuple[Callable[[Float32s], Features], Features]:
    """Ψ, and its mean on the reference."""
    psi = detector.map_for(channels)
    mean = unpack(psi, fitted)[1].astype(float)
    if detector.feature_map == "identity":
        return lambda x: x.astype(float), mean
    omega, m = frequencies(detector, fitted, channels), psi.phases
    cosines, sines = mean.reshape(2, -1)[:, :m]
    return lambda x: np.exp(1j * (omega @ x)) / np.sqrt(m), (cosines + 1j * sines) / np.sqrt(m)


def scores(
    detector: Newma, fitted: Bytes, samples: Float32s, started: bool
) -> Iterator[tuple[float, int]]:
    """|z - z'|² in standard units, and how long it has been climbing."""
    d = samples.shape[1]
    psi, mean = feature_map(detector, fitted, d)
    centre, deviation, drift, rows = unpack(detector.map_for(d), fitted)[0].tolist()
    fast, slow, alpha = detector.rates
    z = z_slow = mean
    last, climb, age = 0.0 if started else centre, 0.0, 0
    first, second = centre, centre**2 + deviation**2
    for t, sample in enumerate(samples, 1):
        features, least = psi(sample), 1 / (t + rows * started)
        z = (1 - max(fast, least)) * z + max(fast, least) * features
        z_slow = (1 - max(slow, least)) * z_slow + max(slow, least) * features
        square = float(np.linalg.norm(z - z_slow)) ** 2
        span, climb = min(age + 1, detector.horizon), max(climb + square - last - drift, 0)
        last, age = square, span if climb else 0
        if alpha:
            first = (1 - alpha) * first + alpha * square
            second = (1 - alpha) * second + alpha * square**2
            yield (square - first) / np.sqrt(second - first**2), span
        else:
            yield (square - centre) / deviation, span


def sliding_window(detector: Newma, fitted: Bytes, samples: Float32s) -> Iterator[float]:
    """Algorithm 2, the paper's baseline, which keeps the last 2B raw samples."""
    psi, mean = feature_map(detector, fitted, samples.shape[1])
    size, older, recent = detector.window, 0 * mean, 0 * mean
    past: deque[Float32s] = deque()
    for sample in samples:
        past.append(sample)
        recent = recent + psi(sample) / size
        if len(past) > size:
            crossing = psi(past[-size - 1]) / size
            recent, older = recent - crossing, older + crossing
        if len(past) > 2 * size:
            older = older - psi(past.popleft()) / size
        yield float(np.linalg.norm(recent - older)) if len(past) == 2 * size else 0.0
