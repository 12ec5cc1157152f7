"""Turning a user's arrays into rows that a detector can be fitted on."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Float32s, Floats
from detectors.base import Detector
from detectors.levels import standardise_reference
from detectors.parameters import require_integer
from detectors.scaling import Scaling, fill_missing, fit_scaling

LEAST_FAULT_ROWS = 20


def as_rows(samples: ArrayLike) -> Floats:
    """One row per sample. A flat array is a series of one channel."""
    rows = np.array(samples, np.float64, order="C")
    if rows.ndim == 1:
        return rows[:, None]
    if rows.ndim != 2 or not rows.shape[1]:
        raise ValueError(f"expected rows of one or more channels, not shape {rows.shape}")
    return rows


def prepare(
    reference: ArrayLike, least_rows: int, detectors: Sequence[Detector], categorical: Sequence[int]
) -> tuple[Scaling, Float32s]:
    """A reference's scaling, and its rows in standard units."""
    rows = as_rows(reference)
    if len(rows) < least_rows:
        raise ValueError(f"the reference has {len(rows)} rows, and needs at least {least_rows}")
    for column in categorical:
        require_integer("a categorical column", column, 0, rows.shape[1] - 1)
    labelled = tuple(sorted({int(column) for column in categorical}))
    for detector in detectors:
        detector.require_categorical(len(labelled))
    rows = fill_missing(rows)
    scaling = fit_scaling(rows, labelled)
    return scaling, standardise_reference(scaling, rows)


def require_fault_taker(detectors: Sequence[Detector]) -> None:
    """Raise ValueError if examples of a fault would go unused."""
    if not any(detector.takes_faults for detector in detectors):
        raise ValueError("examples of a fault are for the projection or weights of l2")


def prepare_fault(fault: ArrayLike, scaling: Scaling, detectors: Sequence[Detector]) -> Float32s:
    """Examples of a fault in the reference's units."""
    rows, channels = as_rows(fault), len(scaling.centre)
    require_fault_taker(detectors)
    if len(rows) < LEAST_FAULT_ROWS:
        raise ValueError(f"the fault has {len(rows)} rows, and needs at least {LEAST_FAULT_ROWS}")
    if rows.shape[1] != channels:
        raise ValueError(f"the fault has {rows.shape[1]} channels, and the reference {channels}")
    return standardise_reference(scaling, fill_missing(rows, "fault"))
