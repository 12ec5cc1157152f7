"""The samples of a batch that the banks will score."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints
from worker.pipeline.growth import reaching

ENTRY = np.dtype(
    [
        *((name, np.int64) for name in ("bank", "slot", "row", "number", "record", "at")),
        ("time", np.float64),
    ]
)
"""`row` is the stream's in the roster, `number` an alert's `index`, and `at` is in the readings."""
QUEUED, READINGS = range(2)


class Queued(NamedTuple):
    """A queue's arrays, and how much of each is in use."""

    entries: NDArray[Any]
    readings: Floats
    ends: Ints


class Queue:
    """In the order of their records."""

    def __init__(self, records: int, readings: int) -> None:
        """There is room for an entry for each record. That for the readings grows."""
        self.arrays = Queued(np.empty(records, ENTRY), np.empty(readings), np.zeros(2, np.int64))

    def add(self, whose: tuple[int, ...], time: float, readings: Sequence[float]) -> None:
        """`whose` has the fields of an ENTRY that come before `at`."""
        entries, room, ends = self.arrays
        count, at = ends.tolist()
        if at + len(readings) > len(room):
            room = reaching(room, at + len(readings))
            self.arrays = Queued(entries, room, ends)
        entries[count], room[at : at + len(readings)] = (*whose, at, time), readings
        ends[:] = count + 1, at + len(readings)

    def by_bank(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Each bank's number, with its entries."""
        entries = self.arrays.entries[: self.arrays.ends[QUEUED]]
        banks = np.flatnonzero(np.bincount(entries["bank"])).tolist()
        for bank in banks:
            yield bank, entries if len(banks) == 1 else entries[entries["bank"] == bank]

    def readings_of(self, entries: NDArray[Any], channels: int) -> Floats:
        """A row for each of one bank's entries."""
        readings = self.arrays.readings[: self.arrays.ends[READINGS]]
        if len(readings) == len(entries) * channels:
            return readings.reshape(-1, channels)
        places: Ints = entries["at"][:, None] + np.arange(channels)
        return readings[places]
