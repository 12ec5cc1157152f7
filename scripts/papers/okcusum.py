"""Wei and Xie: Tables 3, 4 and 9, figure 3, and the delay formula."""

import math
from collections.abc import Iterator

import numpy as np

from detectors import OnlineKernelCusum, ScanB, kernel
from detectors.blocks import BlockDetector
from detectors.theory import okcusum as theory
from scripts.papers.findings import Check, Curve, Estimate, Findings, no_slower
from scripts.papers.trials import Source, Trials, mixture, normal

TITLE = 'Wei and Xie, "Online Kernel CUSUM for Change-Point Detection"'

_KINDS: tuple[type[BlockDetector], ...] = OnlineKernelCusum, ScanB
_ARL, _REFERENCES, _TRIALS, _SLACK = 1000, 6, 200, 1.2
_ARLS = [300.0, 1000.0, 3000.0, 10_000.0]
# For each number of channels: the name, the changed distribution, and the two delays in the paper.
SETTINGS: dict[int, list[tuple[str, Source, tuple[float, float]]]] = {
    20: [
        ("1, mean mixture", mixture(7 / 8, normal(20, 1 / 4), normal(20)), (28.6, 35.4)),
        ("3, Laplace", lambda rng, n: rng.laplace(1 / 2, 1 / 4, (n, 20)), (14.7, 26.5)),
        ("4, exponential", lambda rng, n: rng.exponential(4 / 5, (n, 20)) - 1, (20.7, 32.8)),
        ("5, uniform", lambda rng, n: rng.uniform(-1 / 2, 3 / 2, (n, 20)), (5.4, 15.2)),
    ],
    50: [("2, variance mixture", mixture(1 / 2, normal(50, 0, 1 / 3), normal(50)), (47.1, 49.6))],
}
_MIXTURE = mixture(0.3, normal(20), normal(20, 0, 4))


def reproduce(rng: np.random.Generator) -> Findings:
    """Standard errors of delays are over references, each with its own threshold."""
    found = Findings(sorted(_settings(rng), key=lambda check: check.what), [])
    for kind, paper in zip(_KINDS, (7.1, 16.1), strict=True):
        _authors_mixture(kind(bandwidth=math.sqrt(2)), paper, rng, found)
    return found


def _trials(detector: BlockDetector, channels: int, rows: int, rng: np.random.Generator) -> Trials:
    return Trials(detector, detector.fit(normal(channels)(rng, rows), rng), normal(channels), rng)


def _settings(rng: np.random.Generator) -> Iterator[Check]:
    for which, kind in enumerate(_KINDS):
        for channels, settings in SETTINGS.items():
            means = []
            for _ in range(_REFERENCES):
                trials = _trials(kind(blocks=30, window=80), channels, 2500, rng)
                b = [trials.run_lengths(200, _ARL).threshold(_ARL).value]
                means.append(
                    [np.nanmean(trials.delays(q, b, _TRIALS, 200, 100)) for _, q, _ in settings]
                )
            for (name, _, paper), delays in zip(settings, np.transpose(means), strict=True):
                what = f"Delay in setting {name}: `{kind.name}`"
                yield no_slower(what, paper[which], Estimate.mean_of(delays), _SLACK)


def _authors_mixture(
    detector: BlockDetector, paper: float, rng: np.random.Generator, found: Findings
) -> None:
    sizes, name = range(detector.least_size, detector.window + 1), f"`{detector.name}`"
    plain = theory.threshold(_ARL, sizes)
    rows = []
    for _ in range(_REFERENCES):
        trials = _trials(detector, 20, 10_000, rng)
        trials.past = detector.window
        lengths = trials.run_lengths(200, 4000)
        thresholds = [lengths.threshold(arl).value for arl in _ARLS]
        simulated = thresholds[_ARLS.index(_ARL)]
        corrected = detector.formula_threshold(trials.fitted, normal(20)(rng, 1000), _ARL)
        rows.append(
            [
                simulated,
                corrected,
                lengths.at(corrected).value,
                lengths.at(plain).value,
                _predicted_delay(detector, trials, simulated),
                *trials.delays(_MIXTURE, thresholds, _TRIALS, 100).mean(axis=1),
            ]
        )
    b, skewed, skewed_arl, plain_arl, formula, *delays = map(Estimate.mean_of, np.transpose(rows))
    found.checks.extend(
        [
            no_slower(f"Delay on the authors' mixture: {name}", paper, delays[1], _SLACK),
            Check(f"The same by {'Lemma 7' if len(sizes) == 1 else '(16)'}", "", formula),
            Check(f"Threshold for ARL 1,000, simulated: {name}", "", b),
            Check(
                "The same by (9) with the skewness correction", "", f"{skewed} (ARL {skewed_arl})"
            ),
            Check("The same by (9) without it", "", f"{plain:.2f} (ARL {plain_arl})"),
        ]
    )
    found.curves.append(Curve("Wei and Xie's mixture", detector.name, _ARLS, delays))


def _predicted_delay(detector: BlockDetector, trials: Trials, threshold: float) -> float:
    decay, n = np.float32(trials.fitted.view(np.float64)[0]), 1000
    rows = np.vstack([trials.healthy(trials.rng, n), _MIXTURE(trials.rng, n)], dtype=np.float32)
    gram = kernel.gram(rows, decay) * (1 - np.eye(2 * n))
    mmd = (gram[:n, :n].mean() + gram[n:, n:].mean()) * n / (n - 1) - 2 * gram[:n, n:].mean()
    rho = theory.rho(detector.blocks, theory.Moments.of(gram[:n, :n]).square)
    if isinstance(detector, ScanB):
        return theory.scan_b_delay(threshold, rho, mmd, detector.window)
    return theory.delay(threshold, rho, mmd)
