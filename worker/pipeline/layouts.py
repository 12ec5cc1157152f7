"""The layouts in use, numbered, with their channels as the bulk decoder numbers them."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from worker.models.stream_model import Layout
from worker.pipeline.blobs import Blobs
from worker.pipeline.growth import Numbers


class Layouts:
    """Streams share a layout, and it goes with the last of them."""

    def __init__(self, number_of: Callable[[str], int]) -> None:
        self.packed = Blobs()
        """For each layout, in int64: its array length or -1, then each channel's number or -1."""
        self._number_of = number_of
        self._numbers: dict[Layout, int] = {}
        self._layouts: dict[int, Layout] = {}
        self._users: Counter[int] = Counter()
        self._free = Numbers()

    def __getitem__(self, number: int) -> Layout:
        return self._layouts[number]

    def take(self, layout: Layout) -> int:
        """Its number, for one more stream."""
        if (number := self._numbers.get(layout)) is None:
            number = self._numbers[layout] = self._free.take()
            self._layouts[number] = layout
            length = -1 if layout.array_length is None else layout.array_length
            numbers = [length, *map(self._number_of, layout.channels)]
            self.packed.allot(number, 8 * len(numbers)).view(np.int64)[:] = numbers
        self._users[number] += 1
        return number

    def give_back(self, number: int) -> None:
        """Undo one `take`."""
        self._users[number] -= 1
        if not self._users[number]:
            del self._users[number], self._numbers[self._layouts.pop(number)]
            self.packed.free(number)
            self._free.give_back(number)
