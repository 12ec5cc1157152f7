"""A monitor's streams in memory, over the table that stores them."""

from collections.abc import Iterable, Iterator

import numpy as np

from detectors.arrays import Ints
from worker.envelope import CorruptError
from worker.models.catalog import Edition
from worker.models.stream_model import StreamModel
from worker.pipeline.counts import Counts
from worker.pipeline.failures import report_damage
from worker.pipeline.key_index import NOWHERE
from worker.pipeline.life_cycle import LifeCycle
from worker.pipeline.roster import Roster
from worker.pipeline.shelf import Change, Scan, Shelf
from worker.pipeline.stream import Phase, SavedStream, Stream, Watch
from worker.pipeline.stream_writes import changes_for
from worker.pipeline.warm_up import WarmUp


class StreamCache:
    """Loads a stream on first use, and knows what the table lacks or holds in vain."""

    def __init__(self, streams: Roster, life: LifeCycle, shelf: Shelf, counts: Counts) -> None:
        self.streams = streams
        self.note_stored = shelf.note_stored
        self._life = life
        self._shelf = shelf
        self._counts = counts
        self._void: set[bytes] = set()
        """Keys under which the table may still hold a stream that has expired."""
        self._retired: list[int] = []
        self._promised: set[bytes] = set()
        """Keys that the checkpoint under way has yet to save."""
        self._saved_early: dict[bytes, list[Change]] = {}

    @property
    def dirty(self) -> list[bytes]:
        """The keys of the streams that the table does not have as they are."""
        return self._dirty_among(self.streams.index.rows())

    @property
    def laden(self) -> list[bytes]:
        """As `coldest`: those whose blocks or baseline take memory until they are saved."""
        return self._dirty_among(self.streams.unsaved_rows)

    @property
    def stragglers(self) -> list[bytes]:
        """As `coldest`, for `evict_stragglers`."""
        return self._dirty_among(self.streams.stragglers)

    def take(self, key: bytes, edition: Edition) -> Stream:
        """The key's stream, to be put back. One whose state is damaged starts afresh."""
        if (row := self.streams.index.find(key)) != NOWHERE:
            return self.streams.at(row, key)
        stream, shelf = self.streams.add(key), self._shelf
        if key in self._void:
            stream.littered = True
        elif shelf.has_table:
            self._load(stream, edition)
        return stream

    def model_of(self, stream: Stream) -> StreamModel:
        """A watched stream's model, from the table if need be."""
        if isinstance(stream.activity, Watch) and stream.activity.model:
            return stream.activity.model
        return self.baseline(stream.key, second=stream.second_baseline)

    def baseline(self, key: bytes, *, second: bool) -> StreamModel:
        """A learned model that has been saved. Raises CorruptError."""
        name = self._shelf.baseline(key, second=second)
        return StreamModel.from_bytes(self._shelf.read(name) or b"")

    def stored(self, key: bytes) -> SavedStream | None:
        """What the table holds of a stream that has not expired. Raises CorruptError."""
        sealed = None if key in self._void else self._shelf.stored(self._shelf.state(key))
        return None if sealed is None else SavedStream.from_bytes(sealed)

    def stored_streams(self, scan: Scan) -> Iterator[tuple[bytes, SavedStream]]:
        """Every state in the table. One that cannot say how old it is expires at once."""
        for name, sealed in scan(self._shelf.state_prefix):
            key = name.removeprefix(self._shelf.state_prefix)
            try:
                saved = SavedStream.from_bytes(sealed)
            except CorruptError as error:
                report_damage(self._counts, key, error)
                self.expire(key)
            else:
                yield key, saved

    def expire(self, key: bytes) -> None:
        """End a stream, in memory or not. Its row and live state stay until `release_expired`."""
        if (row := self.streams.index.find(key)) != NOWHERE:
            self.streams.index.unlink(row)
            self._retired.append(row)
        if self._shelf.has_table:
            self._void.add(key)

    def release_expired(self) -> None:
        """Free the streams that have expired, once their last samples have been scored."""
        for stream in map(self.streams.at, self._retired):
            # The marker of the checkpoint under way is from before the expiry, and needs the state.
            if stream.key in self._promised and stream.key not in self._saved_early:
                self._saved_early[stream.key] = changes_for(stream, self._life.recipe, self._shelf)
            self._drop(stream)
        self._retired.clear()

    def begin_checkpoint(self) -> tuple[list[bytes], list[bytes]]:
        """The keys to `save` before a marker of this moment, and those to delete after it."""
        self._promised = set(dirty := self.dirty)
        return dirty, list(self._void - self._promised)

    def coldest(self, keep: int) -> list[bytes]:
        """The keys to `save` before `evict`. Nothing may be scored until they are saved."""
        return self._dirty_among(self._coldest(keep))

    def save(self, key: bytes) -> list[Change]:
        """What to write for a dirty stream, in order. It counts as clean from now on."""
        self._promised.discard(key)
        if key in self._saved_early:
            return self._saved_early.pop(key)
        self._void.discard(key)
        changes = changes_for(stream := self.streams[key], self._life.recipe, self._shelf)
        if len(changes) > 1 or stream.littered:
            stream.dirty = stream.littered = False
            self.streams.put(stream)
        else:
            self.streams.rows["dirty"][stream.row] = False
        return changes

    def remains(self, key: bytes) -> list[bytes]:
        """The table's keys for an expired stream. The state is last: a restart finds it by that."""
        shelf = self._shelf
        names = [*(shelf.baseline(key, second=place) for place in (False, True)), shelf.state(key)]
        return shelf.stored_blocks(key) + [name for name in names if shelf.stored(name) is not None]

    def note_deleted(self, keys: Iterable[bytes]) -> None:
        """Note that the table no longer holds the `remains` of these streams."""
        self._void.difference_update(keys)

    def evict(self, keep: int) -> None:
        """Drop the clean among all but the latest `keep`. All that was saved must be stored."""
        self._evict(self._coldest(keep))

    def evict_stragglers(self) -> None:
        """As `evict`, to free a bank that most of its streams have left."""
        self._evict(self.streams.stragglers)

    def _evict(self, rows: Ints) -> None:
        rows = rows[~self.streams.rows["dirty"][rows]]
        for row in rows.tolist():
            self._drop(self.streams.at(row))
        self._counts["streams_evicted"] += len(rows)

    def _coldest(self, keep: int) -> Ints:
        rows = self.streams.index.rows()
        order = np.argsort(self.streams.rows["offset"][rows], kind="stable")
        return rows[order[: max(len(rows) - keep, 0)]]

    def _dirty_among(self, rows: Ints) -> list[bytes]:
        return list(map(self.streams.index.key, rows[self.streams.rows["dirty"][rows]].tolist()))

    def _load(self, stream: Stream, edition: Edition) -> None:
        shelf = self._shelf
        if (sealed := shelf.stored(shelf.state(stream.key))) is not None:
            try:
                self._life.resume(stream, saved := SavedStream.from_bytes(sealed), edition)
                # A checkpoint was cut between the two states that `changes_for` can write.
                stream.dirty = isinstance(rows := stream.activity, WarmUp) and bool(rows.unsaved)
                if saved.phase is Phase.LEARNING and saved.blocks and stream.activity is not None:
                    return
            except CorruptError as error:
                report_damage(self._counts, stream.key, error)
        stream.littered = shelf.stored(shelf.block(stream.key, 0)) is not None
        stream.dirty |= stream.littered and stream.activity is not None

    def _drop(self, stream: Stream) -> None:
        self._life.release(stream)
        self.streams.remove(stream)
