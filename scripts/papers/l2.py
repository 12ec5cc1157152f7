"""Xie and Xie: Tables I to III, and the two examples of section V."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from detectors import WeightedL2, scan
from detectors.arrays import Floats
from detectors.histograms import directions
from detectors.histograms.binning import Binning, shares
from detectors.histograms.weights import optimal_weights
from detectors.preprocessing.apply import LEAST_LABEL
from detectors.steps.l2 import Fitted
from detectors.theory import l2 as theory
from scripts.papers.findings import Check, Curve, Estimate, Findings, no_slower
from scripts.papers.trials import Source, Trials, mixture, normal

TITLE = 'Xie and Xie, "Sequential Change Detection by Optimal Weighted l2 Divergence"'

_TABLE_I = {
    5000: (1.8002, 2.0),
    10_000: (1.8762, 2.1127),
    20_000: (1.9487, 2.2141),
    30_000: (1.9897, 2.2857),
    40_000: (2.0183, 2.3333),
    50_000: (2.0398, 2.375),
}
_ARLS = [500.0, 1000.0, 2000.0]
_TRAININGS = 20
_WEIGHTS = "uniform", "matched"
_PEAKED = [0.04, 0.14, 0.32, 0, 0, 0, 0, 0.32, 0.14, 0.04]  # the paper prints one 0 fewer


def _labels(odds: ArrayLike) -> Source:
    p = np.asarray(odds) / np.sum(odds)
    return lambda rng, n: (LEAST_LABEL + rng.choice(len(p), (n, 1), p=p)).astype(np.float32)


def _gaussian(mean: list[float], covariance: list[list[float]]) -> Source:
    return lambda rng, n: rng.multivariate_normal(mean, covariance, n).astype(np.float32)


def _laplace(deviation: float) -> Source:
    return lambda rng, n: rng.laplace(0, deviation / math.sqrt(2), (n, 1)).astype(np.float32)


_TILTED = _gaussian([0.5, 0], [[2, 0.3], [0.3, 0.65]])


def reproduce(rng: np.random.Generator) -> Findings:
    """Cases 2 to 4 use ten quantile bins of the projection that is optimal for 200 examples."""
    found = Findings(list(_table_i(rng)), [])
    _table_iii(rng, found)
    found.checks.extend([*_table_ii(rng), _weights(rng), _projection(rng)])
    return found


def _table_i(rng: np.random.Generator) -> Iterator[Check]:
    detector, healthy = WeightedL2(min_window=10, window=50, bins=20), _labels([1] * 20)
    fitted = detector.fit(healthy(rng, 10_000), rng)
    unit = Fitted.unpack(detector.shape(1), fitted).deviation
    lengths = Trials(detector, fitted, healthy, rng, past=100).run_lengths(1000, 50_000)
    for arl, (formula, simulated) in _TABLE_I.items():
        b = theory.threshold(arl, theory.variance([1 / 20] * 20), 10, 50)
        what = f"Table I, threshold for ARL {arl:,}"
        yield Check(f"{what}: (24)", formula, f"{b:.4f}", "within 1%", abs(b / formula - 1) <= 0.01)
        ours = Estimate(*(unit * part for part in lengths.threshold(arl)))
        met = abs(ours.value / simulated - 1) <= 0.05
        yield Check(f"{what}: simulated", simulated, ours, "within 5%", met)


def _table_iii(rng: np.random.Generator, found: Findings) -> None:
    cases = [
        (_labels([1] * 10), _labels(_PEAKED), 20.34),
        (normal(2), _TILTED, 89.66),
        (normal(20), mixture(0.4, normal(20), normal(20, 0, 0.1)), 69.23),
        (normal(1), _laplace(0.7), 92.49),
    ]
    for (number, (healthy, changed, paper)), weights in product(enumerate(cases, 1), _WEIGHTS):
        means = [
            _delays(WeightedL2(weights=weights), healthy, changed, rng) for _ in range(_TRAININGS)
        ]
        *delays, threshold = map(Estimate.mean_of, np.transpose(means))
        what = f"Table III, delay in case {number}: {weights} weights"
        found.checks.append(no_slower(what, paper, delays[0], 1.25))
        if weights == "uniform":
            found.curves.append(Curve("Xie and Xie's cases", f"case {number}", _ARLS, delays))
        if weights == "uniform" and number == 1:
            formula = theory.delay(threshold.value, 0.1, _PEAKED)
            found.checks.append(Check("The same by (25)", "", f"{formula:.1f}"))


def _delays(
    detector: WeightedL2, healthy: Source, changed: Source, rng: np.random.Generator
) -> list[float]:
    """After one training: the mean delay at each run length, then the first one's threshold."""
    reference = healthy(rng, 2000)
    aimed, fitted = detector.fit_to_fault(reference, changed(rng, 200), rng)
    trials = Trials(aimed, fitted, healthy, rng, past=200)
    lengths = trials.run_lengths(600, 1000)
    thresholds = [lengths.threshold(arl).value for arl in _ARLS]
    unit = Fitted.unpack(aimed.shape(reference.shape[1]), fitted).deviation
    return [*trials.delays(changed, thresholds, 200, 3000).mean(axis=1), thresholds[0] * unit]


def _table_ii(rng: np.random.Generator) -> Iterator[Check]:
    cases = [
        ("level", normal(1), normal(1), 0.1),
        ("power in case 1", _labels([1] * 10), _labels([1, 2, 3, 4, 5, 5, 4, 3, 2, 1]), 0.52),
        ("power in case 4", normal(1), _laplace(0.8), 0.56),
    ]
    for name, healthy, changed, paper in cases:
        recordings = (np.vstack([healthy(rng, 100), changed(rng, 100)]) for _ in range(300))
        share = Estimate.mean_of([scan(recording, level=0.1).changed for recording in recordings])
        yield Check(f"Table II, offline scan at 0.10: {name}", paper, share)


def _area_under_roc(p: Floats, q: Floats, weights: Floats, rng: np.random.Generator) -> float:
    """Of the two-sample test |χ| of equation (2), with 32 observations in each part."""

    def statistics(other: Floats) -> Floats:
        e, e_next, f, f_next = (rng.multinomial(32, s, 2000) for s in (p, p, other, other))
        found: Floats = np.abs(((e - f) * (e_next - f_next)) @ weights)
        return found

    return float((1 + np.sign(statistics(q)[:, None] - statistics(p)).mean()) / 2)


def _better(what: str, areas: list[tuple[float, float]], baseline: str) -> Check:
    ours, theirs = map(Estimate.mean_of, np.transpose(areas))
    gain = Estimate.mean_of(np.subtract(*np.transpose(areas)))
    result = f"{ours} against {theirs}"
    return Check(what, "a figure", result, f"above {baseline}", gain.value > 2 * gain.error)


def _weights(rng: np.random.Generator) -> Check:
    p = np.repeat([1 / 36, 0], [36, 12])
    areas, rows = [], 32 * 50
    for _ in range(5):
        seen, faulty = (rng.multinomial(rows, s) / rows for s in (p, p[::-1]))
        optimal = optimal_weights(seen, faulty, rows, rng)
        ours, uniform = (_area_under_roc(p, p[::-1], w, rng) for w in (optimal, np.ones(48)))
        areas.append((ours, uniform))
    return _better("Section V-B, area under the ROC curve: optimal weights", areas, "uniform")


def _projection(rng: np.random.Generator) -> Check:
    before = _gaussian([0, 0], [[5.03, -2.41], [-2.41, 1.55]])
    after = _gaussian([2, 0], [[5.5, 3.3], [3.3, 2.53]])

    def area(direction: Floats) -> float:
        binning = Binning.fit(before(rng, 2000), direction, 10)
        p, q = (shares(binning.symbols(source(rng, 20_000)), 10)[0] for source in (before, after))
        return _area_under_roc(p, q, np.ones(10), rng)

    areas = []
    for _ in range(40):
        healthy, faulty = (source(rng, 50).astype(np.float64) for source in (before, after))
        optimal = directions.optimal(healthy, faulty, rng)
        areas.append((area(optimal), area(directions.random(2, 1, rng))))
    return _better("Section V-C, area under the ROC curve: optimal projection", areas, "random")
