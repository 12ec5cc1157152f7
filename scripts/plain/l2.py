"""Equations (19) and (21) of Xie and Xie."""

from collections.abc import Iterator

import numpy as np

from detectors import WeightedL2
from detectors.arrays import Bytes, Float32s, Floats
from detectors.steps.l2 import Fitted


def scores(
    detector: WeightedL2, fitted: Bytes, samples: Float32s, started: bool
) -> Iterator[tuple[float, int]]:
    """The largest χ over its deviation, and the samples after the best split of any size."""
    shape = detector.shape(samples.shape[1])
    deviation, reach, binning, weights, history = Fitted.unpack(shape, fitted)
    offsets = detector.bins * np.arange(shape.histograms)
    past = history[: len(history) * started] + offsets
    tally, widening = np.zeros(weights.shape), 1.0
    for sample in samples:
        symbols = [
            [*edges, value].index(value) if labelled else np.searchsorted(edges, value, "right")
            for value, edges, labelled in zip(
                sample @ binning.directions, *binning[1:], strict=True
            )
        ]
        past = np.vstack([past, np.array(symbols) + offsets])[-shape.depth :]
        if not started and tally[0].sum() < 1024:
            tally[np.arange(len(tally)), symbols] += 1
            rows = tally[0].sum()
            widening = max(_reach(tally / rows, weights) / reach / (1 + 2 / np.sqrt(rows)), 1)
        chi = {}
        for m in range(1, min(shape.longest, len(past) // 4) + 1):
            segments = past[-4 * m :].reshape(4, -1)
            xi, xi_next, eta, eta_next = (np.bincount(s, None, weights.size) / m for s in segments)
            chi[2 * m] = round(m * float((xi - eta) * weights.ravel() @ (xi_next - eta_next)), 9)
        counted = [value for span, value in chi.items() if span >= detector.min_window]
        statistic = max(counted, default=0.0) / deviation / widening
        yield statistic, max(chi, key=chi.__getitem__, default=1)


def _reach(p: Floats, weights: Floats) -> float:
    weighted = weights[:, :, None] * p[:, :, None] * (np.eye(p.shape[1]) - p[:, None])
    squares, cubes = (np.einsum("hii", np.linalg.matrix_power(weighted, k)).sum() for k in (2, 3))
    return float(max(2 * np.sqrt(squares), 0.25) + 4 * cubes / squares) if squares > 1e-9 else 0.25
