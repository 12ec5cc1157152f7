"""The compiled step of NEWMA: Algorithm 3 and figure 7 of Keriven, Garreau and Poli.

    fitted  float64  under no change: the mean of |z - z'|², its deviation, and that of its steps;
                     the reference's rows
            float32  the reference's mean features, then the feature map's parameters
    state   float64  samples seen, Z, its mean and (second moment - 1), its climb, the climb's age
            float32  z, z'

Z is |z - z'|² in standard units. A stream that starts with no z_0 takes plain averages until the
forgetting factors take over. The paper does not locate a change: the span is the age of a CUSUM
of Z's steps, which is how long Z has been climbing.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled, fma
from detectors.features import FeatureMap, embed
from detectors.linear import total
from detectors.soundness import finite, whole
from detectors.steps import packing

_FITTED, _STATE = 4, 6
_SEEN, _LAST, _MEAN, _SQUARE, _CLIMB, _AGE = range(_STATE)
_LONG_AGO = 1e9


class Rates(NamedTuple):
    """The forgetting factors."""

    fast: float
    slow: float
    adaptive: float
    """Figure 7's, or 0 for a fixed threshold."""


def fitted_size(features: FeatureMap) -> int:
    """The length of the fitted bytes."""
    return packing.size(_FITTED, features.size + features.parameter_count)


def state_size(features: FeatureMap) -> int:
    """The length of a state."""
    return packing.size(_STATE, 2 * features.size)


def unpack(features: FeatureMap, fitted: Bytes) -> tuple[Floats, Float32s, Float32s]:
    """The four constants, the mean features, and the feature map's parameters."""
    mean, rest = np.split(fitted[8 * _FITTED :].view(np.float32), [features.size])
    return fitted[: 8 * _FITTED].view(np.float64), mean, rest[: features.parameter_count]


def start(features: FeatureMap, fitted: Bytes) -> Bytes:
    """The state in which z_0 and z'_0 are the reference's mean features.

    They weigh only as much as its rows, or a short reference's error would be seen as a change.
    """
    constants, mean, _ = unpack(features, fitted)
    header = np.zeros(_STATE)
    header[[_SEEN, _LAST]] = constants[3], -constants[0] / constants[1]
    return packing.pack(header, mean, mean).copy()


def is_sound(state: Bytes, horizon: int) -> bool:
    """Whether a stream could have come to this state."""
    header, averages = state[: 8 * _STATE].view(np.float64), state[8 * _STATE :].view(np.float32)
    counted = whole(header[_SEEN], _LONG_AGO) and whole(header[_AGE], horizon)
    return counted and finite(header) and finite(averages)


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    feature_map: tuple[int, int, float],
    rates: tuple[float, float, float],
    horizon: int,
    scratch: Float32s,
) -> None:
    """Z, or Z in units of its own recent spread, as `Detector.step` describes."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    kind, size, squared_norm = feature_map
    features, room = scratch[:size], scratch[size:]
    for i in range(len(samples)):
        slot = slot_of[i]
        if stopped[slot]:
            continue
        model, state = fitted[fitted_row[slot]], states[slot]
        constants = model[: 8 * _FITTED].view(np.float64)
        header, averages = state[: 8 * _STATE].view(np.float64), state[8 * _STATE :]
        embed(kind, model[8 * _FITTED + 4 * size :].view(np.float32), samples[i], room, features)
        header[_SEEN] = min(header[_SEEN] + 1, _LONG_AGO)
        fast, slow = max(rates[0], 1 / header[_SEEN]), max(rates[1], 1 / header[_SEEN])
        _average(features, np.float32(fast), np.float32(slow), averages.view(np.float32))
        z = (total(features) / squared_norm - constants[0]) / constants[1]

        age = header[_AGE] + 1 if header[_AGE] < horizon else horizon
        climb = max(header[_CLIMB] + z - header[_LAST] - constants[2] / constants[1], 0.0)
        header[_LAST], header[_CLIMB], header[_AGE] = z, climb, age if climb else 0
        if rates[2]:
            header[_MEAN] += rates[2] * (z - header[_MEAN])
            header[_SQUARE] += rates[2] * (z * z - 1 - header[_SQUARE])
            variance = header[_SQUARE] + 1 - header[_MEAN] ** 2
            z = (z - header[_MEAN]) / math.sqrt(max(variance, 1e-12))
        out[0][i], out[1][i] = z, max(age, 1)
        stopped[slot] = z >= thresholds[slot]


@compiled
def _average(features: Float32s, fast: np.float32, slow: np.float32, averages: Float32s) -> None:
    """Update z and z', and leave the squares of their differences in `features`."""
    older = averages[len(features) :]
    for j in range(len(features)):
        z = fma(fast, features[j] - averages[j], averages[j])
        z_slow = fma(slow, features[j] - older[j], older[j])
        averages[j], older[j], features[j] = z, z_slow, (z - z_slow) * (z - z_slow)
