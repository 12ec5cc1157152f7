"""Fitting models to a reference, with thresholds simulated on rows that the fit never saw."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Bytes, Float32s, Floats, Ints
from detectors.base import Detector
from detectors.compiled import compiled
from detectors.model import Model, Panel
from detectors.reference import prepare, prepare_fault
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
) -> Model:
    """A model that raises one false alarm per `arl` samples of data like `reference`.

    The rows are taken to be independent. At least half are held out for the threshold. The
    `categorical` columns hold labels, and `fault` has examples of a change to aim at; both are for
    `l2`. Raises ValueError for a reference that is too short or a budget out of range.
    """
    panel = calibrate_panel(
        reference, [detector], arl=arl, seed=seed, categorical=categorical, fault=fault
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
) -> Panel:
    """As `calibrate`, for detectors that share the budget."""
    require_budget(arl)
    scaling, rows = prepare(reference, LEAST_REFERENCE_ROWS, detectors, categorical)
    faulty = None if fault is None else prepare_fault(fault, scaling, detectors)
    rng = np.random.default_rng(seed)
    rng.shuffle(rows)
    fits = [_fit(detector, rows, faulty, rng) for detector in detectors]
    each = shared_arl(detectors, _simulation(fits, rows, rng), arl)
    models = [
        Model(fit.detector, fit.fitted, scaling, _threshold(fit, rows, each, rng), arl, len(rows))
        for fit in fits
    ]
    return Panel(tuple(models))


def _fit(
    detector: Detector, rows: Float32s, fault: Float32s | None, rng: np.random.Generator
) -> _Fit:
    detector = detector.sized_for(len(rows) // 2)
    seen = rows[: min(detector.fit_rows, len(rows) // 2)]
    if fault is not None and detector.takes_faults:
        return _Fit(*detector.fit_to_fault(seen, fault, rng), len(seen))
    return _Fit(detector, detector.fit(seen, rng), len(seen))


def _threshold(fit: _Fit, rows: Float32s, arl: float, rng: np.random.Generator) -> float:
    if fit.detector.threshold != "simulated":
        return fit.detector.formula_threshold(fit.fitted, rows[: fit.rows], arl)
    run = _simulation([fit], rows, rng)
    return simulate_threshold(fit.detector, lambda length: run(length)[0], arl)


def _simulation(
    fits: list[_Fit], rows: Float32s, rng: np.random.Generator
) -> Callable[[int], list[Floats]]:
    """From a length to each fit's statistics on a new stream of rows that none has seen."""
    held_out = rows[max(fit.rows for fit in fits) :]
    order = np.arange(len(held_out))
    harmless = min(len(held_out) // _ROWS_PER_GAP, max(fit.detector.horizon for fit in fits))
    gap = min(max(harmless, *(fit.detector.spacing for fit in fits)), len(held_out) // 2)

    def run(length: int) -> list[Floats]:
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
