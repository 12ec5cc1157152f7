"""Turning a user's arrays into rows that a detector can be fitted on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Float32s, Floats
from detectors.base import Detector
from detectors.parameters import require_integer, require_number
from detectors.preprocessing.apply import Prepared, prepare_stream
from detectors.preprocessing.fitting import Cycle, Traits, fit_plan
from detectors.preprocessing.plan import Plan

LEAST_FAULT_ROWS = 20


def as_rows(samples: ArrayLike) -> Floats:
    """One row per sample. A flat array is a series of one channel."""
    rows = np.array(samples, np.float64, order="C")
    if rows.ndim == 1:
        return rows[:, None]
    if rows.ndim != 2 or not rows.shape[1]:
        raise ValueError(f"expected rows of one or more channels, not shape {rows.shape}")
    return rows


def as_times(times: ArrayLike | None, rows: int) -> Floats | None:
    """One for each row, NaN where it is unknown; None if all are."""
    if times is None:
        return None
    seconds = np.array(times, np.float64)
    if seconds.shape != (rows,):
        raise ValueError(f"expected a time for each of {rows} rows, not shape {seconds.shape}")
    known = np.isfinite(seconds)
    seconds[~known] = np.nan
    return seconds if known.any() else None


def checked_rows(
    reference: ArrayLike,
    least_rows: int,
    detectors: Sequence[Detector],
    categorical: Sequence[int],
) -> Floats:
    """The reference's rows, or a ValueError that says why the detectors cannot use them."""
    rows = as_rows(reference)
    if len(rows) < least_rows:
        raise ValueError(f"the reference has {len(rows)} rows, and needs at least {least_rows}")
    for column in categorical:
        require_integer("a categorical column", column, 0, rows.shape[1] - 1)
    for detector in detectors:
        detector.require_categorical(len(set(categorical)))
    _require_values(rows, "reference")
    return rows


def fit_preprocessing(
    rows: Floats,
    detectors: Sequence[Detector],
    categorical: Sequence[int],
    times: ArrayLike | None,
    season: Cycle,
) -> tuple[Plan, Prepared]:
    """The preprocessing for checked rows, and what it makes of them."""
    if season not in ("auto", None):
        require_number("season", season, 1e-3, 1e10)
    traits = Traits({int(column) for column in categorical}, as_times(times, len(rows)), season)
    return fit_plan(rows, traits, whitens=need_innovations(detectors))


def need_innovations(detectors: Sequence[Detector]) -> bool:
    """Whether a plan for these detectors must whiten."""
    return not all(detector.takes_levels for detector in detectors)


def seen_by(detector: Detector, prepared: Prepared) -> Float32s:
    """The rows that this detector takes."""
    return prepared.levels if detector.takes_levels else prepared.innovations


def require_fault_taker(detectors: Sequence[Detector]) -> None:
    """Raise ValueError if examples of a fault would go unused."""
    if not any(detector.takes_faults for detector in detectors):
        raise ValueError("examples of a fault are for the projection or weights of l2")


def prepare_fault(fault: ArrayLike, plan: Plan, detectors: Sequence[Detector]) -> Float32s:
    """Examples of a fault, as innovations."""
    rows, channels = as_rows(fault), plan.shape.channels
    require_fault_taker(detectors)
    if len(rows) < LEAST_FAULT_ROWS:
        raise ValueError(f"the fault has {len(rows)} rows, and needs at least {LEAST_FAULT_ROWS}")
    if rows.shape[1] != channels:
        raise ValueError(f"the fault has {rows.shape[1]} channels, and the reference {channels}")
    _require_values(rows, "fault")
    return prepare_stream(plan, rows, None).innovations


def _require_values(rows: Floats, name: str) -> None:
    present = np.isfinite(rows)
    if not present[0].all() and (empty := np.flatnonzero(~present.any(axis=0)).tolist()):
        raise ValueError(f"channel {empty[0]} of the {name} has no finite value")
