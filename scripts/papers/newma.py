"""Keriven, Garreau and Poli: section 6.2 at reduced length, and Theorems 4 and 5."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from detectors import Newma, kernel
from detectors.arrays import Float32s, Floats
from detectors.steps.newma import unpack
from detectors.theory import newma as theory
from scripts.papers.findings import Check, Estimate, Findings
from scripts.papers.trials import Trials, normal

TITLE = 'Keriven, Garreau and Poli, "NEWMA"'

_CHANNELS, _COMPONENTS, _SEGMENT, _WINDOW, _CHANGES = 100, 10, 2000, 250, 100
_PAST_WINDOWS = 3
_FALSE_ALARMS = 0.1


def reproduce(rng: np.random.Generator) -> Findings:
    """The benchmark shows that the cost does not grow with the window."""
    return Findings([*_mixtures(rng), _theorem_4(rng), *_flagged_shares(rng)], [])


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


def _delays(statistics: Floats) -> tuple[Estimate, int]:
    """With misses, at the fixed threshold that has a false alarm before one change in ten."""
    half = _SEGMENT // 2
    around = statistics[half:-half].reshape(_CHANGES, _SEGMENT)
    alarms = around[:, half:] >= np.quantile(around[:, :half].max(axis=1), 1 - _FALSE_ALARMS)
    seen = alarms.any(axis=1)
    return Estimate.mean_of(alarms[seen].argmax(axis=1) + 1), int((~seen).sum())


def _mixtures(rng: np.random.Generator) -> Iterator[Check]:
    stream = np.vstack([_segment(rng) for _ in range(_CHANGES + 1)])
    sigma = math.sqrt(2)  # the paper's kernel is exp(-d² / 2 median²)
    rival, missed = _delays(_sliding_scan_b(stream, sigma * kernel.median_distance(stream[:1000])))
    yield Check("Section 6.2, delay: Scan-B", "a figure", f"{rival}, {missed} missed")
    for kind in "fourier", "fastfood":
        detector = Newma(window=_WINDOW, feature_map=kind, bandwidth=sigma)
        ours, missed = _delays(detector.statistics(detector.fit(stream[:1000], rng), stream))
        what, result = f"Section 6.2, delay: `newma`, {kind}", f"{ours}, {missed} missed"
        yield Check(what, "a figure", result, "below Scan-B's", ours.value < rival.value)


def _theorem_4(rng: np.random.Generator) -> Check:
    detector, distance = Newma(window=10, feature_map="identity"), 1.1
    fitted = detector.fit(normal(1)(rng, 1000), rng)
    mean, deviation, _ = unpack(detector.map_for(1), fitted)[0]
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
