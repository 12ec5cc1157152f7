"""From a batch's bytes to arrays of samples, with no Python object for a record."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from worker.config.settings import Limits, Monitor
from worker.pipeline.bulk import table
from worker.pipeline.bulk.batch import DONE, MORE_NAMES, read_batch, scratch_for
from worker.pipeline.bulk.roles import (
    MOST_BYTES,
    MOST_NAMES,
    entry_for,
    options_of,
    rules_of,
    spelled,
)
from worker.pipeline.packed import VALUE_SIZE, Packed

__all__ = ["MOST_NAMES", "BulkDecoder", "Samples"]

_SPARE_READINGS = 1024


class Samples(NamedTuple):
    """The samples of a batch. A record with no readings here is left to `Decoder`."""

    starts: Ints
    """Record i has the readings from starts[i] up to starts[i + 1]."""
    names: Ints
    """The number of each reading's channel. A record has them in any order, and none twice."""
    readings: Floats
    times: Floats
    """For each record, as `Sample.time`, with NaN for None."""
    lengths: Ints
    """For each record, as `Sample.array_length`, with -1 for None."""


class BulkDecoder:
    """Gives bit for bit what `Decoder.sample` gives, or leaves the record to it.

    It leaves every record that `Decoder` would refuse or count. Keys are not looked at.
    """

    def __init__(self, monitor: Monitor, limits: Limits) -> None:
        self._monitor = monitor
        self._rules, self._options = rules_of(monitor), options_of(monitor, limits)
        self._names = table.empty()
        self._numbers: dict[str, int] = {}
        self._spellings: list[str] = []
        self._usual_width = 8

    def samples(self, batch: Packed) -> Samples:
        """Decode the batch into new arrays."""
        n, octets, sizes = len(batch), batch.octets, batch.rows[:, VALUE_SIZE]
        longest = int(sizes.max(initial=0, where=sizes <= self._options[MOST_BYTES]))
        starts, times, lengths = np.zeros(n + 1, np.int64), np.empty(n), np.empty(n, np.int64)
        room = min(n * self._usual_width, len(octets) // 2) + _SPARE_READINGS
        names, readings = np.empty(room, np.int64), np.empty(room)
        record = 0
        while True:
            monitor = self._names, self._rules, self._options
            into = starts, names, readings, times, lengths
            record, why = read_batch(
                octets, batch.rows, record, monitor, scratch_for(longest), into
            )
            if why == DONE:
                break
            if why == MORE_NAMES:
                self._names = table.grown(self._names)
            else:
                names, readings = np.tile(names, 2), np.tile(readings, 2)
        total = int(starts[n])
        self._usual_width = total // max(n, 1) + 1
        return Samples(starts, names[:total], readings[:total], times, lengths)

    def number_of(self, channel: str) -> int:
        """The channel's lasting number, below MOST_NAMES; -1 if it is new and there is no room."""
        if (number := self._numbers.get(channel)) is not None:
            return number
        name = spelled(channel)
        if (entry := table.value_of(self._names, name)) >= 0:
            number = entry // 2
        elif (number := int(self._names[table.COUNT])) < MOST_NAMES:
            plain = self._monitor.watches(channel) and channel not in self._monitor.categorical
            self._names = table.including(self._names, name, entry_for(number, plain))
        else:
            return -1
        self._numbers[channel] = number
        return number

    def name_of(self, number: int) -> str:
        """The channel that has this number."""
        if number >= len(self._spellings):
            entries = table.items(self._names)
            self._spellings = [name.decode(errors="surrogatepass") for name, _ in entries]
        return self._spellings[number]
