"""The values that a stored record may hold, as a table that one compiled call applies.

A fleet's records are checked by the hundred thousand, and numpy takes a microsecond for each test.
Build the table once for each layout, from views of a blank record.
"""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bytes
from detectors.compiled import compiled
from detectors.soundness import GREATEST_COUNT, require_sound

_RUN = np.dtype(
    [
        *((name, np.int64) for name in ("first", "count", "stride", "width", "whole", "optional")),
        *((name, np.float64) for name in ("least", "most")),
    ]
)


class Range(NamedTuple):
    """With both ends."""

    least: float
    most: float = math.inf
    whole: bool = False
    optional: bool = False
    """Whether NaN is allowed."""


FINITE = Range(-sys.float_info.max, sys.float_info.max)
FINITE_OR_NAN = FINITE._replace(optional=True)
POSITIVE = Range(math.ulp(0))
NOT_NEGATIVE = Range(0)


def whole_to(most: float = GREATEST_COUNT) -> Range:
    """The whole numbers from 0 to `most`."""
    return Range(0, most, whole=True)


Rule = tuple[NDArray[Any], Range]
"""A view of floats in the blank record, with one or two axes, and what they may be."""


class Bounds:
    """For records laid out as `blank`. The rules are listed under the name of what they guard."""

    def __init__(self, blank: NDArray[Any], rules: dict[str, list[Rule]]) -> None:
        self._size = blank.nbytes
        self._names: list[str] = []
        runs = []
        for name, listed in rules.items():
            for values, allowed in listed:
                for line in _lines(values):
                    width, at = line.itemsize, line.ctypes.data - blank.ctypes.data
                    place = at // width, len(line), line.strides[0] // width, width
                    runs.append((*place, allowed.whole, allowed.optional, *allowed[:2]))
                    self._names.append(name)
        self._runs = np.array(runs, _RUN)

    def require(self, record: bytes) -> None:
        """Raise ValueError unless the record has the right length, and keeps every rule.

        As bytes it is aligned and read-only wherever it came from, so one compilation serves.
        """
        if len(record) != self._size:
            raise ValueError(f"{self._names[0]} has {len(record)} bytes, not {self._size}")
        if (broken := _first_broken(np.frombuffer(record, np.uint8), self._runs)) >= 0:
            require_sound(self._names[broken], False)


def _lines(values: NDArray[Any]) -> list[NDArray[Any]]:
    """As few evenly spaced runs as cover the values."""
    if values.ndim == 1 or values.flags.c_contiguous:
        return [values.reshape(-1)] if values.size else []
    return list(values if len(values) < values.shape[1] else values.T)


@compiled
def _first_broken(record: Bytes, runs: NDArray[Any]) -> int:
    singles, doubles = record.view(np.float32), record.view(np.float64)
    for i in range(len(runs)):
        run, sound = runs[i], True
        least, most, whole, optional = run.least, run.most, run.whole != 0, run.optional != 0
        for k in range(run.count):
            at = np.uint64(run.first + k * run.stride)
            value = np.float64(singles[at]) if run.width == 4 else doubles[at]
            sound &= ((value >= least) & (value <= most)) | (optional & (value != value))
            if whole:
                sound &= not value > np.floor(value)
        if not sound:
            return i
    return -1
