"""Keriven, Garreau and Poli: section 6.2 at reduced length, and Theorems 4 and 5."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from detectors import Newma, kernel
from detectors.arrays import Bools, Float32s, Floats
from detectors.steps.newma import unpack
from detectors.theory import newma as theory
from scripts.papers.findings import Check, Curve, Estimate, Findings
from scripts.papers.trials import Trials, normal

TITLE = 'Keriven, Garreau and Poli, "NEWMA"'

_CHANNELS, _COMPONENTS, _SEGMENT, _WINDOW, _CHANGES = 100, 10, 2000, 250, 250
_PAST_WINDOWS = 3
_FALSE_ALARMS = 2, 1, 0.5, 0.25


def reproduce(rng: np.random.Generator) -> Findings:
    """The benchmark shows that the cost does not grow with the window."""
    found = Findings([], [])
    _mixtures(rng, found)
    found.checks.extend([_theorem_4(rng), *_flagged_shares(rng)])
    return found


def _segment(rng: np.random.Generator) -> Float32s:
    """The paper gives no scales for the mixture's parameters; these are from its authors' code."""
    shape = _COMPONENTS, _CHANNELS
    means, variances = rng.normal(0, 0.11, shape), 3 / rng.chisquare(5, shape)
    component = rng.choice(_COMPONENTS, _SEGMENT, p=rng.dirichlet(np.full(_COMPONENTS, 5)))
    return rng.normal(means[component], np.sqrt(variances[component])).astype(np.float32)


def _sliding_scan_b(stream: Float32s, bandwidth: float) -> Floats:
    """The paper's Scan-B: the mean MMD² between the latest window and the three before it."""
    b, reach, out = _WINDOW, (_PAST_WINDOWS + 1) * _WINDOW, np.zeros(len(stream))
    for start in range(0, len(stream) - reach, reach):
        gram = kernel.gram(stream[start : start + 2 * reach], kernel.decay_for(bandwidth))
        sums = np.pad(gram.cumsum(axis=0, dtype=np.float64).cumsum(axis=1), (1, 0))
        boxes = (sums[b:, b:] - sums[:-b, b:] - sums[b:, :-b] + sums[:-b, :-b]) / b**2
        new = np.arange(reach - b + 1, len(boxes))
        old = new - b * np.arange(1, _PAST_WINDOWS + 1)[:, None]
        squares = boxes[new, new] + boxes[old, old] - 2 * boxes[old, new]
        out[start + new + b - 1] = squares.mean(axis=0)
    return out


def _delays(statistics: Floats) -> tuple[list[Estimate], list[int]]:
    """With misses, at the fixed thresholds that give each number of false alarms before a change.

    An alarm is a rise through the threshold.
    """
    half = _SEGMENT // 2
    around = statistics[half:-half].reshape(_CHANGES, _SEGMENT)
    falling = np.quantile(around[:, :half], np.linspace(1, 0.8, 1000))

    def alarms(threshold: float) -> Bools:
        return (around[:, 1:] >= threshold) & (around[:, :-1] < threshold)

    false = np.array([alarms(threshold)[:, : half - 1].sum() for threshold in falling]) / _CHANGES
    delays, misses = [], []
    for wanted in _FALSE_ALARMS:
        after = alarms(falling[np.argmax(false >= wanted)])[:, half - 1 :]
        seen = after.any(axis=1)
        delays.append(Estimate.mean_of(after[seen].argmax(axis=1) + 1))
        misses.append(int((~seen).sum()))
    return delays, misses


def _mixtures(rng: np.random.Generator, found: Findings) -> None:
    stream = np.vstack([_segment(rng) for _ in range(_CHANGES + 1)])
    sigma = math.sqrt(2)  # the paper's kernel is exp(-d² / 2 median²)
    fourier = Newma(window=_WINDOW, bandwidth=sigma)
    # The authors' code does not stop at section 3.3's Λ, but goes halfway to the least possible.
    halfway = replace(fourier, forgetting=(fourier.rates.fast + 1 / (_WINDOW + 1)) / 2)
    detectors = {
        "newma": fourier,
        "newma, Fastfood": replace(fourier, feature_map="fastfood"),
        "newma, authors' Λ": halfway,
    }
    statistics = {"Scan-B": _sliding_scan_b(stream, sigma * kernel.median_distance(stream[:1000]))}
    for name, detector in detectors.items():
        statistics[name] = detector.statistics(detector.fit(stream[:1000], rng), stream)
    arls, means = [_SEGMENT / 2 / count for count in _FALSE_ALARMS], {}
    for name, values in statistics.items():
        delays, misses = _delays(values)
        means[name] = sum(delay.value for delay in delays) / len(delays)
        what = f"Section 6.2, delays at {', '.join(map(str, _FALSE_ALARMS))} false alarms: {name}"
        ours = f"{', '.join(map(str, delays))}; missed {', '.join(map(str, misses))} of {_CHANGES}"
        target = (
            ("a mean below Scan-B's", means[name] < means["Scan-B"]) if name in detectors else ()
        )
        found.checks.append(Check(what, "a figure", ours, *target))
        found.curves.append(Curve("Keriven and others' mixtures", name, arls, delays))


def _theorem_4(rng: np.random.Generator) -> Check:
    detector, distance = Newma(window=10, feature_map="identity"), 1.1
    fitted = detector.fit(normal(1)(rng, 1000), rng)
    mean, deviation, *_ = unpack(detector.map_for(1), fitted)[0]
    lengths = Trials(detector, fitted, normal(1), rng, past=100).run_lengths(3000, 3000)
    ours = lengths.at((distance**2 - mean) / deviation)
    formula = theory.arl(distance, detector.rates.fast, detector.rates.slow, scipy.special.ndtr)
    what, met = f"ARL in one dimension, B = 10, τ = {distance}", abs(ours.value / formula - 1) < 0.1
    return Check(what, f"{formula:.0f} by Theorem 4", ours, "within 10%", met)


def _flagged_shares(rng: np.random.Generator) -> Iterator[Check]:
    for what, detector in [
        ("Theorem 5's threshold", Newma(threshold="formula")),
        ("the adaptive threshold, a = 1.64", Newma(threshold="adaptive", deviations=1.64)),
    ]:
        flagged = []
        for _ in range(40):
            reference, stream = np.split(normal(20)(rng, 21_000), [1000])
            fitted = detector.fit(reference, rng)
            threshold = detector.formula_threshold(fitted, reference, 20)
            flagged.append((detector.statistics(fitted, stream) >= threshold).mean())
        yield Check(f"Share of healthy samples over {what}", 0.05, Estimate.mean_of(flagged))
