"""The oracle of `detectors/bounds.py`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.bounds import Range


def keeps(values: NDArray[Any], allowed: Range) -> bool:
    """Whether all the values are allowed."""
    values = values.astype(np.float64)
    if allowed.optional:
        values = values[~np.isnan(values)]
    inside = (values >= allowed.least) & (values <= allowed.most)
    return bool(inside.all() and (not allowed.whole or (values == np.floor(values)).all()))
