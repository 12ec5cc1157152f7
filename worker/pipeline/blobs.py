"""Numbered strings of bytes in one array, which compiled code can reach."""

import numpy as np

from detectors.arrays import Bytes, Ints
from detectors.compiled import compiled, viewing
from worker.pipeline.growth import reaching, zeros

_AT, _SIZE = range(2)
_SLACK = 4096

Store = tuple[Ints, Bytes]


class Blobs:
    """Each starts at a multiple of 8. Any change may move them all, so keep no view."""

    def __init__(self) -> None:
        self.store: Store = np.zeros((0, 2), np.int64), np.zeros(0, np.uint8)
        self._end = self._unused = 0

    @property
    def weight(self) -> int:
        """The bytes of memory in use."""
        return self._end + self.store[0].nbytes

    def __getitem__(self, number: int) -> Bytes:
        places, content = self.store
        at, size = places[number].tolist()
        return content[at : at + size]

    def allot(self, number: int, size: int) -> Bytes:
        """Room for this number, in place of what it had. Its content is arbitrary."""
        self.store = reaching(self.store[0], number), self.store[1]
        if self.store[0][number, _SIZE] != size:
            self.free(number)
            if self._end + _padded(size) > len(self.store[1]):
                self._repack(size)
            self.store[0][number] = self._end, size
            self._end += _padded(size)
        return self[number]

    def free(self, number: int) -> None:
        """Leave the number with no bytes. Memory shrinks once a third of it is unused."""
        places = self.store[0]
        if number < len(places) and (size := int(places[number, _SIZE])):
            places[number] = 0
            self._unused += _padded(size)
            if 3 * self._unused > self._end + _SLACK + 8 * len(places):
                self._repack(0)

    def _repack(self, wanted: int) -> None:
        self._end, self._unused = self._end - self._unused, 0
        packed = zeros((2 * (self._end + _padded(wanted)) + _SLACK,), self.store[1].dtype)
        _move(self.store[0], self.store[1].view(np.int64), packed.view(np.int64))
        self.store = self.store[0], packed


def _padded(size: int) -> int:
    return size + -size % 8


@viewing
def blob(store: Store, number: int) -> Bytes:
    """As `Blobs.__getitem__`."""
    at = store[0][number, _AT]
    return store[1][at : at + store[0][number, _SIZE]]


@compiled
def _move(places: Ints, words: Ints, packed: Ints) -> None:
    end = 0
    for number in range(len(places)):
        start, count = places[number, _AT] // 8, (places[number, _SIZE] + 7) // 8
        for i in range(count):
            packed[end + i] = words[start + i]
        places[number, _AT] = 8 * end
        end += count
