"""A monitor's streams in memory, over the table that stores them."""

import heapq
import logging
from collections.abc import Callable

from worker.envelope import CorruptError
from worker.models.catalog import Edition
from worker.pipeline.counts import Counts
from worker.pipeline.life_cycle import LifeCycle
from worker.pipeline.stream import Phase, SavedStream, Stream, Watch

log = logging.getLogger(__name__)

Entry = tuple[bytes, bytes]
"""A key and a value of the table."""
Lookup = Callable[[bytes], bytes | None]


class StreamCache:
    """Loads a stream on first use, and knows which have changed since they were saved."""

    def __init__(self, monitor: str, life: LifeCycle, stored: Lookup, counts: Counts) -> None:
        self.streams: dict[bytes, Stream] = {}
        self.dirty: set[bytes] = set()
        self._life = life
        self._stored = stored
        self._counts = counts
        self._state_prefix = f"state/{monitor}/".encode()
        self._baseline_prefix = f"baseline/{monitor}/".encode()

    def load(self, key: bytes, edition: Edition) -> Stream:
        """Bring a stream into memory. One whose state is damaged starts afresh."""
        stream = Stream(key)
        if (sealed := self._stored(self._state_prefix + key)) is not None:
            try:
                saved = SavedStream.from_bytes(sealed)
                learned = saved.phase is Phase.LEARNED
                baseline = self._stored(self._baseline_prefix + key) if learned else None
                self._life.resume(stream, saved, baseline, edition)
            except CorruptError as error:
                self._counts["corrupt_states"] += 1
                log.error("stream %r starts afresh: %s", key, error)
        self.streams[key] = stream
        return stream

    def forget_unstarted(self, key: bytes) -> None:
        """Undo a `load` that resumed nothing: under other models, the stored state may hold."""
        if key in self.streams and self.streams[key].activity is None:
            del self.streams[key]

    def save(self, key: bytes) -> list[Entry]:
        """What to write for a dirty stream, in order. It counts as clean from now on."""
        stream = self.streams[key]
        entries = []
        unsaved_baseline = stream.phase is Phase.LEARNED and not stream.baseline_is_stored
        if unsaved_baseline and isinstance(stream.activity, Watch):
            entries.append((self._baseline_prefix + key, stream.activity.model.sealed))
            stream.baseline_is_stored = True
        state = SavedStream.of(stream, self._life.recipe)
        self.dirty.discard(key)
        return [*entries, (self._state_prefix + key, state.to_bytes())]

    def evict(self, keep: int) -> None:
        """Drop the clean streams that have been idle longest. All that was saved must be stored."""
        clean = (stream for key, stream in self.streams.items() if key not in self.dirty)
        for stream in heapq.nsmallest(len(self.streams) - keep, clean, key=lambda s: s.offset):
            self._life.release(self.streams.pop(stream.key))
