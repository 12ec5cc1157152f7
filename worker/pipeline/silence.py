"""Which streams have gone silent, and which have expired, by the partition's clock.

Neither fact is stored with a stream. Its state says when it was last heard, and the checkpoint's
marker says up to which time the clock has dealt with silence and with expiry. So the two agree
wherever a checkpoint is cut, and a stream that is only on disk need not be loaded or rewritten.
"""

import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from worker.config.settings import Monitor
from worker.envelope import CorruptError, Count, Header
from worker.pipeline import deadlines
from worker.pipeline.clock import CLOCK, UNSTARTED
from worker.pipeline.deadlines import DEADLINE, ENTRY, EXPIRED, LAST, SILENT, Deadlines
from worker.pipeline.growth import reaching
from worker.pipeline.key_index import NOWHERE, KeyIndex
from worker.pipeline.stream import Heard
from worker.pipeline.times import StoredSpan, StoredTime

_NEVER = -1.0


class _SavedClock(Header):
    elapsed: StoredSpan
    now: StoredTime | None
    settled: bool
    speaker: Count | None
    shared_at: StoredSpan | None
    doubted: StoredTime | None
    doubted_speaker: Count | None


class _Saved(Header):
    clock: _SavedClock
    first_offset: Count
    through: Annotated[list[float], Field(min_length=2, max_length=2)]


class LastSample(NamedTuple):
    """A stream's latest usable sample."""

    elapsed: float
    key: bytes
    number: int
    """As an alert's `index`."""
    time: float | None
    """The clock's, not the sample's own."""


class Lapses(NamedTuple):
    """What one record's time has brought about, the longest unheard first."""

    silent: list[LastSample]
    expired: list[bytes]


def no_deadlines() -> Deadlines:
    """What compiled code is given for a monitor that does not look for silence."""
    heaps = np.zeros((0, 2), ENTRY)
    return Deadlines(np.zeros(0, CLOCK), np.zeros(0, DEADLINE), np.zeros(0, LAST), heaps)


class Silence:
    """Every stream of one monitor on one partition, whether or not it is in memory."""

    def __init__(self, monitor: Monitor) -> None:
        times = monitor.silent_after, monitor.expire_after
        self.arrays = no_deadlines()._replace(
            clocks=np.array([UNSTARTED] * 2, CLOCK),
            deadlines=np.array([(_microseconds(after), _NEVER, 0) for after in times], DEADLINE),
        )
        self._first_offset = 0
        """Where the clock started. What an earlier state says is by another clock, or by none."""
        self._index = KeyIndex()

    @property
    def at(self) -> Heard:
        """The clock's reading."""
        elapsed, now, *_ = self.arrays.clocks.item(0)
        return elapsed, _or_none(now)

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last record's time was too far ahead to be believed yet."""
        return not math.isnan(self.arrays.clocks["doubted"][0])

    @property
    def weight(self) -> int:
        """The bytes of memory in use."""
        return self._index.weight + self.arrays.last.nbytes + self.arrays.heaps.nbytes

    def save(self) -> dict[str, Any]:
        """What the marker keeps, as JSON."""
        values = map(_or_none, self.arrays.clocks.item(0))
        clock = _SavedClock.model_validate(
            dict(zip(CLOCK.names or (), values, strict=True)), strict=False
        )
        through = self.arrays.deadlines["through"].tolist()
        return _Saved(clock=clock, first_offset=self._first_offset, through=through).model_dump()

    def resume(self, saved: dict[str, Any] | None, position: int) -> None:
        """Go on from `save`, or start the clock at the offset `position`. Raises CorruptError."""
        if saved is None:
            self._first_offset = position
            return
        try:
            fields = _Saved.model_validate(saved)
        except ValueError as error:
            raise CorruptError(f"the partition's clock cannot be read: {error}") from error
        if max(fields.through) > fields.clock.elapsed:
            raise CorruptError("the partition's clock has dealt with times that it has not reached")
        self.arrays.clocks[0] = tuple(math.nan if v is None else v for _, v in fields.clock)
        self.arrays.deadlines["through"], self._first_offset = fields.through, fields.first_offset

    def enrol(self, key: bytes, offset: int, number: int, heard: Heard | None) -> bool:
        """Take in a stored stream, after `resume`. False if it has expired already."""
        heard = heard if heard and offset >= self._first_offset else (0.0, None)
        if heard[0] <= self.arrays.deadlines["through"][EXPIRED]:
            return False
        self._note(key, heard, offset, number)
        return True

    def hear(self, key: bytes, offset: int, number: int) -> int:
        """Note a usable sample, and return the row for `deadlines.hear` to note the next in.

        It is dated by the clock, so a late one is a sign of life.
        """
        return self._note(key, self.at, offset, number)

    def advance(self, time: float, key: bytes) -> Lapses | None:
        """Move the clock by a record, before its sample is heard. None if nothing falls due."""
        if deadlines.pass_quietly(self.arrays, time, np.frombuffer(key, np.uint8)):
            return None
        deadlines.accept_trial(self.arrays)
        lapses = Lapses([], [])
        for row in self._due(SILENT):
            elapsed, now, _, number, _ = self.arrays.last.item(row)
            lapses.silent.append(LastSample(elapsed, self._index.key(row), number, _or_none(now)))
        for row in self._due(EXPIRED):
            lapses.expired.append(self._index.key(row))
            self._index.free(row)
        return lapses

    def _note(self, key: bytes, heard: Heard, offset: int, number: int) -> int:
        if (row := self._index.find(key)) == NOWHERE:
            row, (*first, last, heaps) = self._index.add(key), self.arrays
            self.arrays = Deadlines._make([*first, reaching(last, row), reaching(heaps, row)])
        elapsed, now = heard
        deadlines.hear(
            self.arrays, row, (elapsed, math.nan if now is None else now, offset, number)
        )
        return row

    def _due(self, which: int) -> Iterator[int]:
        return iter(lambda: deadlines.pop_due(self.arrays, which), -1)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _microseconds(seconds: float | None) -> float:
    return math.inf if seconds is None else round(seconds * 1e6)
