"""The Gaussian kernel."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.arrays import Floats


def gaussian(xs: ArrayLike, ys: ArrayLike, bandwidth: float) -> Floats:
    """Between points whose channels are on the last axis; the other axes broadcast."""
    values: Floats = np.exp(-np.sum(np.subtract(xs, ys, dtype=float) ** 2, axis=-1) / bandwidth**2)
    return values
