"""Kalinke, Heyden, Gntuni, Fouché and Böhm: Proposition 2, and the protocol of section 5.2."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
from sklearn.datasets import load_digits

from detectors import Mmdew, Newma, kernel
from detectors.arrays import Bytes, Float32s, Ints
from scripts.papers.findings import Check, Estimate, Findings
from scripts.papers.trials import normal

TITLE = 'Kalinke and others, "Maximum Mean Discrepancy on Exponential Windows"'

_FIRST_ROWS, _PERMUTATIONS = 100, 10
_LEVELS = 0.001, 0.01, 0.1, 0.2, 0.5, 0.9

Method = Callable[[Float32s, np.random.Generator], Ints]
"""From a stream to the times of its alarms."""


def reproduce(rng: np.random.Generator) -> Findings:
    """The paper's data sets are large downloads, so the digits that scikit-learn ships stand in."""
    return Findings([_exactness(rng), *_digits(rng)], [])


def _exactness(rng: np.random.Generator) -> Check:
    detector, rows = Mmdew(windows=10), normal(5)(rng, 1000)
    fitted = detector.fit(rows, rng)
    decay, mean, deviation = fitted[:24].view(np.float64)
    gram, errors = kernel.gram(rows, np.float32(decay)).astype(np.float64), []
    for t, statistic in enumerate(detector.statistics(fitted, rows)[1:], 2):
        splits = {(t - 1) >> s << s for s in range(10)} - {0}
        squares = {
            m: gram[:m, :m].mean() + gram[m:t, m:t].mean() - 2 * gram[:m, m:t].mean()
            for m in splits
        }
        quadratic = max(square * m * (t - m) / t for m, square in squares.items())
        errors.append(abs(statistic * deviation + mean - quadratic))
    what = "Exact mode against the quadratic estimate (1): greatest difference"
    return Check(what, 0, f"{max(errors):.1e}", "under 1e-4", max(errors) < 1e-4)


def _mmdew(subsample: bool, level: float, stream: Float32s, rng: np.random.Generator) -> Ints:
    detector = Mmdew(windows=11, subsample=subsample, history=0, threshold="formula", alpha=level)
    fitted: Bytes = detector.fit(stream[:_FIRST_ROWS], rng)
    slots = detector.single(fitted, stream.shape[1])
    slots.thresholds[0] = detector.formula_threshold(fitted, stream, 1 / level)
    alarms: list[int] = []
    start = 0
    while True:
        scores = detector.step(slots, np.zeros(len(stream) - start, np.int64), stream[start:])
        if not (crossed := np.flatnonzero(scores.statistic >= slots.thresholds[0])).size:
            return np.array(alarms, np.int64)
        alarms.append(start + int(crossed[0]))
        start = alarms[-1] + 1
        # Line 14 keeps the windows after the split, which are those that their samples rebuild.
        slots.states[0] = detector.state_after(
            fitted, stream[start - scores.span[crossed[0]] : start]
        )


def _newma(window: int, deviations: float, stream: Float32s, rng: np.random.Generator) -> Ints:
    detector = Newma(window=window, threshold="adaptive", deviations=deviations)
    flagged = detector.statistics(detector.fit(stream[:_FIRST_ROWS], rng), stream) >= deviations
    return np.flatnonzero(flagged[1:] & ~flagged[:-1]) + 1


def _f1(alarms: Ints, changes: Ints, tolerance: float) -> float:
    """A further alarm within the tolerance of a change that is already found counts neither way."""
    delays = alarms[:, None] - changes
    near = (delays >= 0) & (delays < tolerance)
    found, false = near.any(axis=0).sum(), (~near.any(axis=1)).sum()
    return float(2 * found / (found + len(changes) + false))


def _digits(rng: np.random.Generator) -> Iterator[Check]:
    images, digits = load_digits(return_X_y=True)
    grids: dict[str, list[Method]] = {
        "`mmdew`, exact": [partial(_mmdew, False, level) for level in _LEVELS],
        "`mmdew`, subsampled": [partial(_mmdew, True, level) for level in _LEVELS],
        "`newma`, adaptive": [partial(_newma, *p) for p in product((20, 50, 100), (1.64, 3.0))],
    }
    streams = []
    for _ in range(_PERMUTATIONS):
        classes = [rng.permutation(images[digits == digit]) for digit in rng.permutation(10)]
        changes = np.cumsum([len(rows) for rows in classes])[:-1]
        streams.append((np.vstack(classes, dtype=np.float32), changes))
    for name, grid in grids.items():
        runs = [[(method(rows, rng), changes) for rows, changes in streams] for method in grid]
        for beta in 1, 1 / 2, 1 / 4:
            tolerance = beta * len(images) / 10
            best = max(Estimate.mean_of([_f1(*run, tolerance) for run in point]) for point in runs)
            yield Check(f"F1 on the digits, β = {beta:g}: {name}", "other data", best)
