"""Standardising live samples, and estimating a stream's level and spread again after a change.

While they are being estimated, each sample is standardised by the samples before it alone.
On Gaussian data these recursive residuals are independent, so an estimate from two dozen samples
can be watched at once without its error being taken for a further change.

A stream's row: samples seen since the change, samples wanted, then for each channel its centre,
spread, sum of squared deviations and latest reading. A negative spread marks a categorical channel.
"""

import math

import numpy as np

from detectors.arrays import Bools, Float32s, Floats, Ints
from detectors.compiled import compiled
from detectors.draws import scrambled
from detectors.scaling import LARGEST_VALUE, OUTLIER_SPREADS, Scaling

SETTLING_SAMPLES = 24
"""Samples after a change that go into the new estimates without being watched."""
LEAST_LABEL = 2**20
"""A label is standardised to a whole number from here up, beyond any measurement."""

_SEEN, _WANTED, _HEADER = 0, 1, 2
_LARGEST_SCORE = 1e6
_LABELS = 2**24 - LEAST_LABEL  # as many as float32 holds exactly
_LEAST_REACH = 3.0


def row_size(channels: int) -> int:
    """The length of a stream's row."""
    return _HEADER + 4 * channels


def initial_row(scaling: Scaling) -> Floats:
    """The row of a stream that takes its level and spread from a reference."""
    centre, spread = scaling.centre, scaling.spread.copy()
    spread[list(scaling.categorical)] *= -1
    return np.concatenate([np.zeros(_HEADER), centre, spread, np.zeros_like(centre), centre])


def current_scaling(row: Floats) -> Scaling:
    """A copy of the level and spread now in force."""
    centre, spread = row[_HEADER:].reshape(4, -1)[:2].copy()
    return Scaling(centre, np.abs(spread), tuple(np.flatnonzero(spread < 0).tolist()))


def relearn(row: Floats, samples: int) -> None:
    """Estimate level and spread again, from the next `samples` samples."""
    row[_SEEN], row[_WANTED] = 0, max(samples, SETTLING_SAMPLES)
    row[_HEADER:].reshape(4, -1)[2] = 0


def standardise(rows: Floats, slot_of: Ints, readings: Floats) -> tuple[Float32s, Bools]:
    """Each sample in standard units, and whether it is to be watched. Updates `rows`.

    A reading that is NaN or infinite repeats the channel's previous one.
    """
    scaled = np.zeros(readings.shape, np.float32)
    watched = np.empty(len(readings), np.bool_)
    _standardise(rows, slot_of, readings, scaled, watched)
    return scaled, watched


def standardise_reference(scaling: Scaling, reference: Floats) -> Float32s:
    """A reference in the units in which live samples will be seen."""
    rows = initial_row(scaling)[None]
    return standardise(rows, np.zeros(len(reference), np.int64), reference)[0]


@compiled
def _standardise(
    rows: Floats, slot_of: Ints, readings: Floats, scaled: Float32s, watched: Bools
) -> None:
    d = readings.shape[1]
    for i in range(len(readings)):
        row = rows[slot_of[i]]
        centre, spread = row[_HEADER:], row[_HEADER + d :]
        squares, latest = row[_HEADER + 2 * d :], row[_HEADER + 3 * d :]
        n = row[_SEEN]
        learning = n < row[_WANTED]
        watched[i] = not learning or n >= SETTLING_SAMPLES
        # A recursive residual has variance (n + 1) / n times that of Student's t with n - 1.
        shrink = math.sqrt(n * (n - 3) / ((n + 1) * (n - 1))) if learning and watched[i] else 1.0
        # Young estimates would swallow a second change before the detector could see it, so a
        # reading that would add over a quarter to the variance is left out of them.
        reach = min(max(math.sqrt(n / 4), _LEAST_REACH), OUTLIER_SPREADS)
        for c in range(d):
            if math.isfinite(readings[i, c]):
                latest[c] = min(max(readings[i, c], -LARGEST_VALUE), LARGEST_VALUE)
            offset = latest[c] - centre[c]
            scaled[i, c] = min(max(offset / spread[c] * shrink, -_LARGEST_SCORE), _LARGEST_SCORE)
            if spread[c] < 0:
                scaled[i, c] = _label(latest[c])
            if not learning or math.isinf(spread[c]):
                continue
            if watched[i] and abs(offset) > reach * abs(spread[c]):
                offset = 0.0
            centre[c] = centre[c] + offset / (n + 1) if n else latest[c]
            squares[c] += offset * offset * n / (n + 1)
            if n + 1 >= SETTLING_SAMPLES and squares[c] / n > 0:
                spread[c] = math.copysign(math.sqrt(squares[c] / n), spread[c])
        if learning:
            row[_SEEN] = n + 1


@compiled
def _label(reading: float) -> int:
    bits = np.float64(reading + 0.0).view(np.int64).item()  # the sum turns -0 into 0
    return LEAST_LABEL + scrambled(bits ^ bits >> 32) % _LABELS
