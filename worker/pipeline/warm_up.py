"""The rows that a stream is learning from.

Only the latest few stay in its state. The others are sealed in blocks, which are stored once and
read back when the warm-up ends, so that a checkpoint does not write them again and again and a
whole fleet can learn in little memory.
"""

from array import array
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from detectors.soundness import require_sound
from worker.envelope import CorruptError, Count, Envelope, Header
from worker.models.stream_model import Layout
from worker.pipeline.collector import Collector
from worker.pipeline.decode import Sample
from worker.pipeline.times import are_times

BLOCK_ROWS = 32

_ENVELOPE = Envelope("block of a warm-up", b"SWWB", 1)


class _Header(Header):
    since: Count
    number: Count


class WarmUp:
    """A block has the channels that were known at the time, which are the first of the layout."""

    __slots__ = ("saved_blocks", "since", "tail", "unsaved")

    def __init__(self, since: int = 0) -> None:
        self.since = since
        """The offset of the first sample."""
        self.saved_blocks = 0
        self.unsaved: list[bytes] = []
        """The blocks that follow the saved ones."""
        self.tail = Collector()

    @classmethod
    def restored(cls, layout: Layout, since: int, blocks: int, saved: Sequence[bytes]) -> Self:
        """From the sections of a state, which follow so many blocks.

        Raises ValueError or CorruptError.
        """
        rows, d = cls(since), len(layout.channels)
        readings, times = (array("d", part) for part in saved)
        if len(readings) != d * len(times) or bool(d) != bool(blocks or times):
            raise ValueError("the warm-up does not have a reading for each channel and time")
        require_sound("the warm-up", are_times(np.frombuffer(times)))
        rows.saved_blocks, rows.tail.layout = blocks, layout
        for start in range(0, len(times), BLOCK_ROWS):
            end = start + BLOCK_ROWS
            rows.tail.readings, rows.tail.times = readings[d * start : d * end], times[start:end]
            rows._seal_if_full()
        if not blocks:
            rows.whole(())
        return rows

    def __len__(self) -> int:
        return self.blocks * BLOCK_ROWS + len(self.tail)

    @property
    def blocks(self) -> int:
        """How many there are, saved or not."""
        return self.saved_blocks + len(self.unsaved)

    @property
    def layout(self) -> Layout:
        """The channels seen so far."""
        return self.tail.layout

    def add(self, sample: Sample, layout: Layout) -> int:
        """As `Collector.add`."""
        unknown = self.tail.add(sample, layout)
        self._seal_if_full()
        return unknown

    def whole(self, saved: Iterable[bytes | None]) -> Collector:
        """Every row, given the saved blocks. Raises CorruptError or NewerFormatError."""
        d, parts, times = len(self.layout.channels), list[bytes](), list[bytes]()
        try:
            for number, sealed in enumerate([*saved, *self.unsaved]):
                header, (readings, own_times) = _ENVELOPE.read(sealed or b"", _Header)
                if (header.since, header.number) != (self.since, number):
                    raise ValueError("a block is of another warm-up")
                parts.append(_widened(readings, d))
                times.append(np.frombuffer(own_times).reshape(BLOCK_ROWS).tobytes())
            sections = zip((parts, times), self.tail.save(), strict=True)
            return Collector.restored(self.layout, [b"".join([*a, b]) for a, b in sections])
        except ValueError as error:
            raise CorruptError(f"the warm-up cannot be read: {error}") from error

    def _seal_if_full(self) -> None:
        if len(self.tail) == BLOCK_ROWS:
            header = {"since": self.since, "number": self.blocks}
            self.unsaved.append(_ENVELOPE.seal(header, self.tail.save()))
            self.tail.readings, self.tail.times = array("d"), array("d")


def _widened(readings: memoryview, channels: int) -> bytes:
    rows = np.frombuffer(readings).reshape(BLOCK_ROWS, -1)
    if missing := channels - rows.shape[1]:
        rows = np.pad(rows, ((0, 0), (0, missing)), constant_values=np.nan)
    return rows.tobytes()
