"""Checks for stored arrays. Compiled code checks no bounds, and one NaN can deafen it for good.

They must pass whatever a stream can come to hold, or a stream would differ for having been saved.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

GREATEST_COUNT = 2.0**53

Values = NDArray[Any] | np.generic


def require_sound(what: str, *conditions: object) -> None:
    """Raise ValueError unless all are true."""
    if not all(conditions):
        raise ValueError(f"there are impossible values in {what}")


def finite(values: Values) -> bool:
    """Whether none is NaN or infinite."""
    return _all(np.isfinite(values))


def positive(values: Values) -> bool:
    """Whether all are above 0."""
    return _all(np.greater(values, 0))


def within(values: Values, least: float, most: float = np.inf) -> bool:
    """Whether all are in the range. NaN is not."""
    return _all(np.greater_equal(values, least) & np.less_equal(values, most))


def whole(values: Values, most: float = GREATEST_COUNT) -> bool:
    """Whether all are whole numbers from 0 to `most`."""
    return within(values, 0, most) and not np.count_nonzero(np.mod(values, 1))


def _all(flags: Values) -> bool:
    """On a few values, quicker than numpy's own."""
    return int(np.count_nonzero(flags)) == flags.size
