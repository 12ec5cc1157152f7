"""Turning a user's array into a reference that a detector can be fitted on."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Float32s, Floats
from detectors.levels import standardise_reference
from detectors.scaling import Scaling, fill_missing, fit_scaling


def as_rows(samples: ArrayLike) -> Floats:
    """One row per sample. A flat array is a series of one channel."""
    rows = np.array(samples, np.float64, order="C")
    if rows.ndim == 1:
        return rows[:, None]
    if rows.ndim != 2 or not rows.shape[1]:
        raise ValueError(f"expected rows of one or more channels, not shape {rows.shape}")
    return rows


def prepare(reference: ArrayLike, least_rows: int) -> tuple[Scaling, Float32s]:
    """A reference's scaling, and its rows in standard units."""
    rows = as_rows(reference)
    if len(rows) < least_rows:
        raise ValueError(f"the reference has {len(rows)} rows, and needs at least {least_rows}")
    rows = fill_missing(rows)
    scaling = fit_scaling(rows)
    return scaling, standardise_reference(scaling, rows)
