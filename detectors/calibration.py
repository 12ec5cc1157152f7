"""Fitting a model to a reference, with a threshold simulated on rows that the fit never saw."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats, Ints
from detectors.base import Detector
from detectors.compiled import compiled
from detectors.model import Model
from detectors.reference import prepare
from detectors.threshold import find_threshold

LEAST_REFERENCE_ROWS = 100


def calibrate(reference: ArrayLike, detector: Detector, *, arl: float, seed: int = 0) -> Model:
    """A model that raises one false alarm per `arl` samples of data like `reference`.

    The rows are taken to be independent. At least half are held out for the threshold.
    Raises ValueError for a reference that is too short or a budget out of range.
    """
    scaling, rows = prepare(reference, LEAST_REFERENCE_ROWS)
    rng = np.random.default_rng(seed)
    rng.shuffle(rows)
    detector = detector.sized_for(len(rows) // 2)
    fitted = detector.fit(rows[: detector.fit_rows], rng)
    held_out = rows[detector.fit_rows :]
    stream = detector.single(fitted, rows.shape[1])
    order = np.arange(len(held_out))
    gap = min(detector.horizon, len(held_out) // 2)

    def run(length: int) -> Floats:
        stream.states.fill(0)
        drawn = np.empty(length, np.int64)
        _draw_apart(order, gap, rng.integers(gap, len(order), length), drawn)
        return detector.step(stream, np.zeros(length, np.int64), held_out[drawn]).statistic

    return Model(detector, fitted, scaling, find_threshold(run, arl), arl, len(rows))


@compiled
def _draw_apart(order: Ints, gap: int, picks: Ints, drawn: Ints) -> None:
    """Draw rows so that none comes again within `gap` draws; the first `gap` of `order` rest.

    A plain bootstrap repeats rows inside a window. The kernel sees a repeat as an extreme
    coincidence, and the threshold comes out far too high.
    """
    for i in range(len(picks)):
        drawn[i] = order[picks[i]]
        order[picks[i]] = order[i % gap]
        order[i % gap] = drawn[i]
