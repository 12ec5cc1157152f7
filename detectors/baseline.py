"""Learning models from a stream's own first samples, with no simulation for that stream.

A threshold comes from Gaussian streams that learn in the same way, so it allows for the error
of a short baseline. It is simulated once per process for each detector, length and dimension.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats
from detectors.base import Detector
from detectors.dimension import effective_dimension
from detectors.model import Model, Panel
from detectors.preprocessing.fitting import Cycle
from detectors.reference import checked_rows, fit_preprocessing, seen_by
from detectors.sharing import shared_arl
from detectors.threshold import require_budget, simulate_threshold

LEAST_BASELINE_ROWS = 50

# Twice a calibration's: every key shares this threshold, so its error does not average out.
_MOST_SAMPLES = 2_000_000


def learn(
    baseline: ArrayLike,
    detector: Detector,
    *,
    arl: float,
    seed: int = 0,
    categorical: Sequence[int] = (),
    times: ArrayLike | None = None,
    season: Cycle = "auto",
) -> Model:
    """A model for the samples that follow `baseline`. The budget holds on average over streams."""
    panel = learn_panel(
        baseline,
        [detector],
        arl=arl,
        seed=seed,
        categorical=categorical,
        times=times,
        season=season,
    )
    return panel.models[0]


def learn_panel(
    baseline: ArrayLike,
    detectors: Sequence[Detector],
    *,
    arl: float,
    seed: int = 0,
    categorical: Sequence[int] = (),
    times: ArrayLike | None = None,
    season: Cycle = "auto",
) -> Panel:
    """As `learn`, for detectors that share the budget."""
    require_budget(arl)
    table = checked_rows(baseline, LEAST_BASELINE_ROWS, detectors, categorical)
    plan, prepared = fit_preprocessing(table, detectors, categorical, times, season)
    sized = tuple(detector.sized_for(len(table)) for detector in detectors)
    each = arl
    if len(sized) > 1:
        dimension = effective_dimension(prepared.innovations)
        each = _gaussian_shared_arl(sized, len(table), dimension, arl)
    models = []
    for detector in sized:
        rows = seen_by(detector, prepared)
        fitted = detector.fit(rows, np.random.default_rng(seed))
        if detector.takes_levels:
            threshold = detector.tabled_threshold(rows, each)
        elif detector.threshold == "simulated":
            twin, channels, factor = detector.gaussian_twin(fitted, rows, each)
            threshold = factor * _gaussian_threshold(twin, channels, len(rows), each)
        else:
            threshold = detector.formula_threshold(fitted, rows, each)
        models.append(Model(detector, fitted, plan, threshold, arl, len(rows), learned=True))
    return Panel(tuple(models))


@lru_cache(maxsize=256)
def _gaussian_threshold(detector: Detector, channels: int, rows: int, arl: float) -> float:
    run = gaussian_runs([detector], rows, channels)
    return simulate_threshold(detector, lambda length: run(length)[0], arl, _MOST_SAMPLES)


@lru_cache(maxsize=256)
def _gaussian_shared_arl(
    detectors: tuple[Detector, ...], rows: int, channels: int, arl: float
) -> float:
    return shared_arl(detectors, gaussian_runs(detectors, rows, channels), arl)


def gaussian_runs(
    detectors: Sequence[Detector], rows: int, channels: int, seed: int | Sequence[int] = 0
) -> Callable[[int], list[Floats]]:
    """From a length to each detector's statistics on a new stream, after learning from `rows`."""
    rng = np.random.default_rng(seed)

    def run(length: int) -> list[Floats]:
        samples = rng.standard_normal((rows + length, channels), np.float32)
        samples = (samples - samples[:rows].mean(axis=0)) / samples[:rows].std(axis=0, ddof=1)
        return [d.statistics(d.fit(samples[:rows], rng), samples[rows:]) for d in detectors]

    return run
