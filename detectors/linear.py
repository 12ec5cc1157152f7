"""Sums and products for the compiled steps, in an order that is the same on every processor."""

import numpy as np

from detectors.arrays import Float32s
from detectors.compiled import compiled, fma
from detectors.vectors import filled, lane_sum, load, multiply_add, store

_NARROW, _WIDE = 8, 32


@compiled
def total(values: Float32s) -> float:
    """The sum of the values."""
    whole = len(values) - len(values) % _NARROW
    sums = filled(np.float32(0), _NARROW)
    for j in range(0, whole, _NARROW):
        sums = sums + load(values, j, _NARROW)
    result = np.float64(lane_sum(sums))
    for value in values[whole:]:
        result += value
    return float(result)


@compiled
def project(directions: Float32s, sample: Float32s, out: Float32s) -> None:
    """Set out[j] to direction j times the sample. `directions` is flat, a row for each channel."""
    size = len(out)
    for j in range(0, size - _WIDE + 1, _WIDE):
        wide = filled(np.float32(0), _WIDE)
        for c in range(len(sample)):
            row = load(directions, c * size + j, _WIDE)
            wide = multiply_add(row, filled(sample[c], _WIDE), wide)
        store(out, j, wide)
    for j in range(size - size % _WIDE, size - _NARROW + 1, _NARROW):
        narrow = filled(np.float32(0), _NARROW)
        for c in range(len(sample)):
            part = load(directions, c * size + j, _NARROW)
            narrow = multiply_add(part, filled(sample[c], _NARROW), narrow)
        store(out, j, narrow)
    for j in range(size - size % _NARROW, size):
        single = np.float32(0)
        for c in range(len(sample)):
            single = fma(directions[c * size + j], sample[c], single)
        out[j] = single
