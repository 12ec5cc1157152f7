"""Which streams have gone silent, and which have expired, by the partition's clock.

Neither fact is stored with a stream. Its state says when it was last heard, and the checkpoint's
marker says up to which time the clock has dealt with silence and with expiry. So the two agree
wherever a checkpoint is cut, and a stream that is only on disk need not be loaded or rewritten.
"""

import heapq
import math
from dataclasses import asdict
from typing import Any, NamedTuple

from worker.config.settings import Monitor
from worker.envelope import CorruptError, Count, Header
from worker.pipeline.clock import Clock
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
    through: list[float]


class LastSample(NamedTuple):
    """A stream's latest usable sample. Tuples sort by when it was heard."""

    elapsed: float
    offset: int
    key: bytes
    number: int
    """As an alert's `index`."""
    time: float | None
    """The clock's, not the sample's own."""


class Lapses(NamedTuple):
    """What one record's time has brought about, the longest unheard first."""

    silent: list[LastSample]
    expired: list[bytes]


class Silence:
    """Every stream of one monitor on one partition, whether or not it is in memory."""

    def __init__(self, monitor: Monitor) -> None:
        self.clock = Clock()
        self._silent_after = _microseconds(monitor.silent_after)
        self._expire_after = _microseconds(monitor.expire_after)
        self._leap = min(self._silent_after, self._expire_after)
        self._first_offset = 0
        """Where the clock started. What an earlier state says is by another clock, or by none."""
        self._silent_through = self._expired_through = _NEVER
        self._last: dict[bytes, LastSample] = {}
        # Heaps. An entry is brought up to date only when it falls due, so a sample costs no push.
        self._awaiting_silence: list[LastSample] = []
        self._awaiting_expiry: list[LastSample] = []

    def save(self) -> dict[str, Any]:
        """What the marker keeps, as JSON."""
        through = [self._silent_through, self._expired_through]
        return {"clock": asdict(self.clock), "first_offset": self._first_offset, "through": through}

    def resume(self, saved: dict[str, Any] | None, position: int) -> None:
        """Go on from `save`, or start the clock at the offset `position`. Raises CorruptError."""
        if saved is None:
            self._first_offset = position
            return
        try:
            fields = _Saved.model_validate(saved)
            self._silent_through, self._expired_through = fields.through
        except ValueError as error:
            raise CorruptError(f"the partition's clock cannot be read: {error}") from error
        if max(fields.through) > fields.clock.elapsed:
            raise CorruptError("the partition's clock has dealt with times that it has not reached")
        self.clock, self._first_offset = Clock(**dict(fields.clock)), fields.first_offset

    def enrol(self, key: bytes, offset: int, number: int, heard: Heard | None) -> bool:
        """Take in a stored stream, after `resume`. False if it has expired already."""
        elapsed, time = heard if heard and offset >= self._first_offset else (0.0, None)
        if elapsed <= self._expired_through:
            return False
        last = self._last[key] = LastSample(elapsed, offset, key, number, time)
        if elapsed > self._silent_through and self._silent_after < math.inf:
            heapq.heappush(self._awaiting_silence, last)
        if self._expire_after < math.inf:
            heapq.heappush(self._awaiting_expiry, last)
        return True

    def hear(self, key: bytes, offset: int, number: int) -> Heard:
        """Note a usable sample. It is dated by the clock, so a late one is a sign of life."""
        elapsed, time = self.clock.elapsed, self.clock.now
        earlier = self._last.get(key)
        last = self._last[key] = LastSample(elapsed, offset, key, number, time)
        awaited = earlier is not None and earlier.elapsed > self._silent_through
        if not awaited and self._silent_after < math.inf:
            heapq.heappush(self._awaiting_silence, last)
        if earlier is None and self._expire_after < math.inf:
            heapq.heappush(self._awaiting_expiry, last)
        return elapsed, time

    def advance(self, time: float, key: bytes) -> Lapses | None:
        """Move the clock by a record, before its sample is heard. None if nothing falls due."""
        self.clock.advance(time, key, self._leap)
        elapsed = self.clock.elapsed
        # They never fall, so a longer setting after a restart repeats no alert and revives nothing.
        self._silent_through = max(self._silent_through, elapsed - self._silent_after)
        self._expired_through = max(self._expired_through, elapsed - self._expire_after)
        silent = self._due(self._awaiting_silence, self._silent_through)
        expired = self._due(self._awaiting_expiry, self._expired_through)
        if not silent and not expired:
            return None
        for last in expired:
            del self._last[last.key]
        return Lapses(silent, [last.key for last in expired])

    def _due(self, heap: list[LastSample], through: float) -> list[LastSample]:
        due = []
        while heap and heap[0].elapsed <= through:
            last = self._last[heap[0].key]
            if last is heap[0]:
                due.append(heapq.heappop(heap))
            else:
                heapq.heapreplace(heap, last)
        return due


def _microseconds(seconds: float | None) -> float:
    return math.inf if seconds is None else round(seconds * 1e6)
