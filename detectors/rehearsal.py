"""Trying a detector on the half of a reference that it was not fitted on, in time order.

A threshold is simulated for rows that are independent once preprocessed. Real ones may not be.
The rehearsal compares the statistic's peaks on the real rows with those on ideal ones.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bytes, Float32s, Floats
from detectors.base import Detector

_BLOCK = 50
_IDEAL_ROWS = 10_000
_RESAMPLES = 400
# An upper quartile, and not the highest peak, so that one event in the reference counts for little.
_QUANTILE = 0.75
MOST_RAISE = 2.0


class Verdict(NamedTuple):
    """Factors for a simulated threshold."""

    raised: float
    """1, unless the real rows are beyond doubt the livelier."""
    low: float
    high: float
    """With `low`, a 90% interval for the factor that the reference asks."""


def rehearse(detector: Detector, rows: Float32s, rng: np.random.Generator) -> Verdict:
    """Each half of the rows is scored under a fit to the other."""
    half = len(rows) // 2
    real, ideal = [], []
    for ordered in rows, np.ascontiguousarray(rows[::-1]):
        known, unseen = ordered[:half][-detector.fit_rows :], ordered[half:]
        fitted = detector.fit(known, rng)
        real.append(_peaks(detector, fitted, unseen))
        for _ in range(math.ceil(_IDEAL_ROWS / len(rows))):
            if detector.takes_levels:
                drawn = rng.standard_normal(
                    (min(len(rows), _IDEAL_ROWS), rows.shape[1]), np.float32
                )
                first, second = np.array_split(drawn, 2)
                ideal.append(_peaks(detector, detector.fit(first, rng), second))
            else:
                ideal.append(_peaks(detector, fitted, rng.permutation(unseen)))
    peaks, ideal_peaks = np.concatenate(real), np.concatenate(ideal)
    found, expected = (float(np.quantile(p, _QUANTILE)) for p in (peaks, ideal_peaks))
    chance = np.quantile(rng.choice(ideal_peaks, (_RESAMPLES, len(peaks))), _QUANTILE, axis=1)
    # The ideal quartile is itself an estimate.
    widening = math.sqrt(1 + len(peaks) / len(ideal_peaks))
    least, most = expected + widening * (np.quantile(chance, [0.05, 0.95]) - expected)
    if min(found, expected, least) <= 0:  # a reference that never varies
        return Verdict(1.0, 1.0, 1.0)
    raised = min(max(found / most, 1.0), MOST_RAISE)
    return Verdict(
        float(raised), float(min(found / most, raised)), float(max(found / least, raised))
    )


def _peaks(detector: Detector, fitted: Bytes, rows: Float32s) -> Floats:
    stream = detector.single(fitted, rows.shape[1])
    stream.states[0] = detector.carry_on(fitted, rows.shape[1])
    statistics = detector.step(stream, np.zeros(len(rows), np.int64), rows).statistic
    return np.maximum.reduceat(statistics, np.arange(0, len(rows) - _BLOCK + 1, _BLOCK))
