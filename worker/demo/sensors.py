"""What a simulated pump measures, and how it says so."""

from collections.abc import Sequence

import numpy as np
import orjson

from detectors.arrays import Floats

CHANNELS = ("pressure", "flow", "temperature", "vibration")

_LEVELS = np.array([4.2, 120.0, 61.0, 2.4])
_NOISE = np.array([0.08, 2.5, 0.6, 0.15])
# Pressure and flow rise and fall together.
_MIXING = np.array([[1, 0.6, 0, 0], [0, 0.8, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


def own_levels(rng: np.random.Generator, pumps: int) -> Floats:
    """A row of factors for each pump, so that no two read alike."""
    return rng.uniform(0.8, 1.2, (pumps, len(CHANNELS)))


def noise(rng: np.random.Generator, rows: int) -> Floats:
    """Healthy departures from the level, with a standard deviation of 1."""
    mixed: Floats = rng.standard_normal((rows, len(CHANNELS))) @ _MIXING
    return mixed


def readings(levels: Floats, departures: Floats) -> Floats:
    """In the channels' own units, to the digits that a sensor gives."""
    rounded: Floats = (levels * (_LEVELS + _NOISE * departures)).round(3)
    return rounded


def message(seconds: float, values: Sequence[float]) -> bytes:
    """A sensor message."""
    return orjson.dumps({"ts": seconds, "values": dict(zip(CHANNELS, values, strict=True))})
