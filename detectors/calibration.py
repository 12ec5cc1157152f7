"""Fitting models to a reference, with thresholds simulated on rows that the fit never saw."""

from collections.abc import Callable, Sequence
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bytes, Float32s, Floats, Ints
from detectors.base import Detector
from detectors.compiled import compiled
from detectors.model import Model, Panel
from detectors.preprocessing.fitting import Cycle
from detectors.reference import checked_rows, fit_preprocessing, prepare_fault, seen_by
from detectors.rehearsal import rehearse
from detectors.sharing import shared_arl
from detectors.threshold import require_budget, simulate_threshold

LEAST_REFERENCE_ROWS = 100

# Keeping so few of the rows out of the draw takes under 1% off any variance.
_ROWS_PER_GAP = 128


class _Fit(NamedTuple):
    detector: Detector
    fitted: Bytes
    rows: int
    """How many of the shuffled rows it has seen."""


def calibrate(
    reference: ArrayLike,
    detector: Detector,
    *,
    arl: float,
    seed: int = 0,
    categorical: Sequence[int] = (),
    fault: ArrayLike | None = None,
    times: ArrayLike | None = None,
    season: Cycle = "auto",
) -> Model:
    """A model that raises one false alarm per `arl` samples of data like `reference`.

    The rows are in time order, and `times` are in seconds. `season` is a cycle's length, in seconds
    or, with no times, in samples; or None to look for none. The `categorical` columns hold labels,
    and `fault` has examples of a change to aim at; both are for `l2`. Raises ValueError for a
    reference that is too short or a budget out of range.
    """
    panel = calibrate_panel(
        reference,
        [detector],
        arl=arl,
        seed=seed,
        categorical=categorical,
        fault=fault,
        times=times,
        season=season,
    )
    return panel.models[0]


def calibrate_panel(
    reference: ArrayLike,
    detectors: Sequence[Detector],
    *,
    arl: float,
    seed: int = 0,
    categorical: Sequence[int] = (),
    fault: ArrayLike | None = None,
    times: ArrayLike | None = None,
    season: Cycle = "auto",
    threads: int = 1,
) -> Panel:
    """As `calibrate`, for detectors that share the budget. More `threads` give the same models."""
    require_budget(arl)
    table = checked_rows(reference, LEAST_REFERENCE_ROWS, detectors, categorical)
    plan, prepared = fit_preprocessing(table, detectors, categorical, times, season)
    faulty = None if fault is None else prepare_fault(fault, plan, detectors)
    rng = np.random.default_rng(seed)
    # Innovations are as if independent: to resample them is to resample through the fitted model.
    shuffled = rng.permutation(prepared.innovations)
    fits = [
        _Fit(d, d.fit(prepared.levels, rng), len(table))
        if d.takes_levels
        else _fit(d, shuffled, faulty, rng)
        for d in detectors
    ]
    each = shared_arl(detectors, _simulation(fits, shuffled, rng), arl)
    models = []
    for fit in fits:
        detector, in_order, interval = fit.detector, seen_by(fit.detector, prepared), None
        rows = in_order if detector.takes_levels else shuffled
        threshold = _threshold(fit, rows, each, rng, threads)
        if detector.threshold == "simulated":
            raised, low, high = rehearse(detector, in_order, np.random.default_rng(seed))
            threshold, interval = threshold * raised, (threshold * low, threshold * high)
        models.append(Model(detector, fit.fitted, plan, threshold, arl, len(table), interval))
    return Panel(tuple(models))


def _fit(
    detector: Detector, rows: Float32s, fault: Float32s | None, rng: np.random.Generator
) -> _Fit:
    detector = detector.sized_for(len(rows) // 2)
    seen = rows[: min(detector.fit_rows, len(rows) // 2)]
    if fault is not None and detector.takes_faults:
        return _Fit(*detector.fit_to_fault(seen, fault, rng), len(seen))
    return _Fit(detector, detector.fit(seen, rng), len(seen))


def _threshold(
    fit: _Fit, rows: Float32s, arl: float, rng: np.random.Generator, threads: int
) -> float:
    if fit.detector.takes_levels:
        return fit.detector.tabled_threshold(rows, arl)
    if fit.detector.threshold != "simulated":
        return fit.detector.formula_threshold(fit.fitted, rows[: fit.rows], arl)
    run = _simulation([fit], rows, rng)
    return simulate_threshold(fit.detector, lambda length: run(length)[0], arl, threads=threads)


def _simulation(
    fits: list[_Fit], rows: Float32s, rng: np.random.Generator
) -> Callable[[int], list[Floats]]:
    """From a length to each fit's statistics on a new stream of rows that none has seen."""
    held_out = rows[max(fit.rows for fit in fits) :]
    order = np.arange(len(held_out))
    harmless = min(len(held_out) // _ROWS_PER_GAP, max(fit.detector.horizon for fit in fits))
    gap = min(max(harmless, *(fit.detector.spacing for fit in fits)), len(held_out) // 2)
    drawing = Lock()  # so that any number of threads draw the same streams

    def run(length: int) -> list[Floats]:
        with drawing:
            drawn = rng.integers(gap, len(order), length)
            if gap:
                _draw_apart(order, gap, drawn.copy(), drawn)
        samples = held_out.take(drawn, axis=0)
        return [fit.detector.statistics(fit.fitted, samples) for fit in fits]

    return run


@compiled
def _draw_apart(order: Ints, gap: int, picks: Ints, drawn: Ints) -> None:
    """Draw rows so that none comes again within `gap` draws; the first `gap` of `order` rest."""
    for i in range(len(picks)):
        drawn[i] = order[picks[i]]
        order[picks[i]] = order[i % gap]
        order[i % gap] = drawn[i]
