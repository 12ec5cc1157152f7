"""Arrays that grow, and the numbers of their rows."""

import math
import mmap
from array import array
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)

_LEAST_MAPPED, _LEAST_HUGE = 2**20, 2**22


def zeros(shape: tuple[int, ...], dtype: np.dtype[Scalar]) -> NDArray[Scalar]:
    """An array that takes memory only where it is written, and returns it to the system.

    malloc does neither once it has seen a few large blocks freed.
    """
    if (size := math.prod(shape) * dtype.itemsize) < _LEAST_MAPPED:
        return np.zeros(shape, dtype)
    pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    if size >= _LEAST_HUGE:
        with suppress(AttributeError, OSError):  # only Linux has them, and not every build of it
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.ndarray(shape, dtype, pages)


def reaching(rows: NDArray[Scalar], row: int) -> NDArray[Scalar]:
    """The array itself if it has this row, or else a copy with at least twice the rows."""
    if row < len(rows):
        return rows
    larger = zeros((max(row + 1, 2 * len(rows)), *rows.shape[1:]), rows.dtype)
    larger[: len(rows)] = rows
    return larger


class Numbers:
    """Hands out numbers from 0 up. One that is given back is used before a new one."""

    def __init__(self) -> None:
        self.end = 0
        """No number from here on has been used."""
        self._free = array("q")

    def __len__(self) -> int:
        return self.end - len(self._free)

    def take(self) -> int:
        """A number that is not in use."""
        if self._free:
            return self._free.pop()
        self.end += 1
        return self.end - 1

    def give_back(self, number: int) -> None:
        """End a number's use."""
        self._free.append(number)
