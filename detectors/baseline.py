"""Learning a model from a stream's own first samples, with no simulation for that stream.

The threshold comes from Gaussian streams that learn in the same way, so it allows for the error
of a short baseline. It is simulated once per process for each detector, length and dimension.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Float32s, Floats
from detectors.base import Detector
from detectors.model import Model
from detectors.reference import prepare
from detectors.threshold import find_threshold

LEAST_BASELINE_ROWS = 50

# Thresholds fall ever more slowly with the dimension, so the last serves all above it.
_DIMENSIONS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 22, 32, 48, 72])
# Twice a calibration's: every key shares this threshold, so its error does not average out.
_MOST_SAMPLES = 2_000_000


def learn(baseline: ArrayLike, detector: Detector, *, arl: float, seed: int = 0) -> Model:
    """A model fitted on all of `baseline`. The budget holds on average over many streams."""
    scaling, rows = prepare(baseline, LEAST_BASELINE_ROWS)
    detector = detector.sized_for(len(rows))
    fitted = detector.fit(rows, np.random.default_rng(seed))
    threshold = _gaussian_threshold(detector, len(rows), _dimension(rows), arl)
    return Model(detector, fitted, scaling, threshold, arl, len(rows))


def _dimension(rows: Float32s) -> int:
    """How many independent channels the rows amount to. Correlated ones give heavier tails."""
    varying = rows[:, rows.std(axis=0) > 0]
    n, d = varying.shape
    if d < 2:
        return 1
    # (Σλ)² / Σλ² for the correlation matrix, less what chance alone adds to Σλ².
    squares = np.square(np.corrcoef(varying, rowvar=False)).sum() - d * (d - 1) / (n - 1)
    effective = d * d / max(squares, d)
    return int(_DIMENSIONS[np.abs(np.log(_DIMENSIONS / effective)).argmin()])


@lru_cache(maxsize=256)
def _gaussian_threshold(detector: Detector, rows: int, channels: int, arl: float) -> float:
    rng = np.random.default_rng(0)

    def run(length: int) -> Floats:
        samples = rng.standard_normal((rows + length, channels), np.float32)
        samples = (samples - samples[:rows].mean(axis=0)) / samples[:rows].std(axis=0, ddof=1)
        stream = detector.single(detector.fit(samples[:rows], rng), channels)
        return detector.step(stream, np.zeros(length, np.int64), samples[rows:]).statistic

    return find_threshold(run, arl, _MOST_SAMPLES)
