"""How many independent channels a reference amounts to."""

import numpy as np

from detectors.arrays import Float32s

# Thresholds fall ever more slowly with the dimension, so the last serves all above it.
_DIMENSIONS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 22, 32, 48, 72])


def effective_dimension(rows: Float32s) -> int:
    """One of a dozen values. Correlated channels count for less: they give heavier tails."""
    varying = rows[:, rows.std(axis=0) > 0]
    n, d = varying.shape
    if d < 2:
        return 1
    # (Σλ)² / Σλ² for the correlation matrix, less what chance alone adds to Σλ².
    squares = np.square(np.corrcoef(varying, rowvar=False)).sum() - d * (d - 1) / (n - 1)
    effective = d * d / max(squares, d)
    return int(_DIMENSIONS[np.abs(np.log(_DIMENSIONS / effective)).argmin()])
