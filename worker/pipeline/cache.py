"""A monitor's streams in memory, over the table that stores them."""

import heapq
import logging
from collections.abc import Callable, Iterable, Iterator

from worker.envelope import CorruptError
from worker.models.catalog import Edition
from worker.pipeline.counts import Counts
from worker.pipeline.life_cycle import LifeCycle
from worker.pipeline.stream import Phase, SavedStream, Stream, Watch

log = logging.getLogger(__name__)

Entry = tuple[bytes, bytes]
"""A key and a value of the table."""
Lookup = Callable[[bytes], bytes | None]
Scan = Callable[[bytes], Iterable[Entry]]
"""From a prefix to the entries whose keys start with it."""


class StreamCache:
    """Loads a stream on first use, and knows what the table lacks or holds in vain."""

    def __init__(self, monitor: str, life: LifeCycle, table: Lookup | None, counts: Counts) -> None:
        self.streams: dict[bytes, Stream] = {}
        self.dirty: set[bytes] = set()
        self._life = life
        self._has_table = table is not None
        self._stored: Lookup = table or (lambda _key: None)
        self._counts = counts
        self._state_prefix = f"state/{monitor}/".encode()
        self._baseline_prefixes = f"baseline/{monitor}/".encode(), f"baseline2/{monitor}/".encode()
        self._void: set[bytes] = set()
        """Keys under which the table may still hold a stream that has expired."""
        self._retired: list[Stream] = []
        self._promised: set[bytes] = set()
        """Keys that the checkpoint under way has yet to save."""
        self._saved_early: dict[bytes, list[Entry]] = {}

    def load(self, key: bytes, edition: Edition) -> Stream:
        """Bring a stream into memory. One whose state is damaged starts afresh."""
        stream = Stream(key)
        if key not in self._void and (sealed := self._stored(self._state_prefix + key)) is not None:
            try:
                saved = SavedStream.from_bytes(sealed)
                baseline = None
                if saved.phase is Phase.LEARNED:
                    baseline = self._stored(self._baseline_prefixes[saved.second_baseline] + key)
                self._life.resume(stream, saved, baseline, edition)
            except CorruptError as error:
                self._report(key, error)
        self.streams[key] = stream
        return stream

    def stored_streams(self, scan: Scan) -> Iterator[tuple[bytes, SavedStream]]:
        """Every state in the table. One that cannot say how old it is expires at once."""
        for name, sealed in scan(self._state_prefix):
            key = name.removeprefix(self._state_prefix)
            try:
                saved = SavedStream.from_bytes(sealed)
            except CorruptError as error:
                self._report(key, error)
                self.expire(key)
            else:
                yield key, saved

    def forget_unstarted(self, key: bytes) -> None:
        """Undo a `load` that resumed nothing: under other models, the stored state may hold."""
        if key in self.streams and self.streams[key].activity is None:
            del self.streams[key]

    def expire(self, key: bytes) -> None:
        """End a stream, in memory or not. Its live state stays until `release_expired`."""
        if stream := self.streams.pop(key, None):
            self._retired.append(stream)
        self.dirty.discard(key)
        if self._has_table:
            self._void.add(key)

    def release_expired(self) -> None:
        """Free the streams that have expired, once their last samples have been scored."""
        for stream in self._retired:
            # The marker of the checkpoint under way is from before the expiry, and needs the state.
            if stream.key in self._promised and stream.key not in self._saved_early:
                self._saved_early[stream.key] = self._entries(stream)
            self._life.release(stream)
        self._retired.clear()

    def begin_checkpoint(self) -> tuple[list[bytes], list[bytes]]:
        """The keys to `save` before a marker of this moment, and those to delete after it."""
        self._promised = set(self.dirty)
        return list(self.dirty), list(self._void - self.dirty)

    def save(self, key: bytes) -> list[Entry]:
        """What to write for a dirty stream, in order. It counts as clean from now on."""
        self._promised.discard(key)
        if key in self._saved_early:
            return self._saved_early.pop(key)
        self.dirty.discard(key)
        self._void.discard(key)
        return self._entries(self.streams[key])

    def remains(self, key: bytes) -> list[bytes]:
        """The table's keys for an expired stream. The state is last: a restart finds it by that."""
        names = [prefix + key for prefix in (*self._baseline_prefixes, self._state_prefix)]
        return [name for name in names if self._stored(name) is not None]

    def note_deleted(self, keys: Iterable[bytes]) -> None:
        """Note that the table no longer holds the `remains` of these streams."""
        self._void.difference_update(keys)

    def evict(self, keep: int) -> None:
        """Drop the clean streams that have been idle longest. All that was saved must be stored."""
        clean = (stream for key, stream in self.streams.items() if key not in self.dirty)
        for stream in heapq.nsmallest(len(self.streams) - keep, clean, key=lambda s: s.offset):
            self._life.release(self.streams.pop(stream.key))

    def _report(self, key: bytes, error: CorruptError) -> None:
        self._counts["corrupt_states"] += 1
        log.error("stream %r starts afresh: %s", key, error)

    def _entries(self, stream: Stream) -> list[Entry]:
        entries = []
        unsaved_baseline = stream.phase is Phase.LEARNED and not stream.baseline_is_stored
        if unsaved_baseline and isinstance(stream.activity, Watch):
            # A checkpoint can be cut between a baseline and its state. The stored state of the
            # key's earlier life then goes on, and must still find its own baseline.
            stream.second_baseline = self._uses_first_baseline(stream.key)
            name = self._baseline_prefixes[stream.second_baseline] + stream.key
            entries.append((name, stream.activity.model.sealed))
            stream.baseline_is_stored = True
        state = SavedStream.of(stream, self._life.recipe)
        return [*entries, (self._state_prefix + stream.key, state.to_bytes())]

    def _uses_first_baseline(self, key: bytes) -> bool:
        if self._stored(self._baseline_prefixes[0] + key) is None:
            return False
        try:
            saved = SavedStream.from_bytes(self._stored(self._state_prefix + key) or b"")
        except CorruptError:
            return False
        return saved.phase is Phase.LEARNED and not saved.second_baseline
