"""What the layouts share: float64 values first, then narrower ones, padded to 8 bytes."""

from collections.abc import Callable, Iterable
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bytes, Float32s, Ints
from detectors.base import Scores, Slots


def size(doubles: int, singles: int = 0, octets: int = 0) -> int:
    """The bytes that so many values of 8, 4 and 1 bytes take."""
    return 8 * (doubles + -(-(4 * singles + octets) // 8))


def pack(doubles: Iterable[SupportsFloat], *arrays: NDArray[Any]) -> Bytes:
    """Lay out `doubles` as float64, and then each array in its own type."""
    content = b"".join(part.tobytes() for part in (np.fromiter(doubles, np.float64), *arrays))
    return np.frombuffer(content.ljust(size(0, octets=len(content)), b"\0"), np.uint8)


def run(
    step_all: Callable[..., None], slots: Slots, slot_of: Ints, samples: Float32s, *rest: Any
) -> Scores:
    """Call a compiled loop, which takes (fitted, states, streams, batch, out, *rest)."""
    scores = Scores(np.full(len(samples), np.nan), np.zeros(len(samples), np.int64))
    streams = slots.fitted_row, slots.thresholds, np.zeros(len(slots.states), np.bool_)
    step_all(slots.fitted, slots.states, streams, (slot_of, samples), tuple(scores), *rest)
    return scores
