"""Making a partition's progress durable."""

from collections.abc import Iterable, Iterator, Sequence

from worker.pipeline.cache import StreamCache
from worker.pipeline.shelf import Change
from worker.service.marker import MARKER_KEY, Marker
from worker.service.outbox import Outbox
from worker.service.ownership import Ownership
from worker.service.pace import Pace
from worker.service.store import PartitionLostError, Store

_SLICE_BYTES = 2 * 2**20
# Small slices delay scoring less, but each has its round trips.
_UNHURRIED_SLICE_BYTES = 384 * 2**10
_DELETIONS_A_SLICE = 2000


class Checkpointer:
    """Writes a partition's checkpoints, one at a time, while scoring goes on."""

    def __init__(self, outbox: Outbox, ownership: Ownership, store: Store) -> None:
        self.abandoned = False
        """Once set, nothing more is written, not even the rest of a checkpoint under way."""
        self._outbox = outbox
        self._ownership = ownership
        self._store = store

    async def write(self, caches: Sequence[StreamCache], marker: Marker, pace: Pace) -> None:
        """Store the streams that are dirty now, and then `marker`, which must be of now as well.

        A crash part of the way through is safe: each state holds the last offset applied to it.
        """
        last = MARKER_KEY, marker.to_bytes()
        # Copy each stream as late as possible, but choose them all before the first is written.
        plans = [(cache, *cache.begin_checkpoint()) for cache in caches]
        await self._save([(cache, dirty) for cache, dirty, _ in plans], last, pace)
        # 5. The group's offset shows progress, and is never ahead of the marker.
        await self._ownership.advance(marker.position)
        # A state guards its records against repeats, so it goes only once the marker is stored.
        for cache, _, expired in plans:
            for start in range(0, len(expired), _DELETIONS_A_SLICE):
                keys = expired[start : start + _DELETIONS_A_SLICE]
                if tombstones := [(name, None) for key in keys for name in cache.remains(key)]:
                    # The marker again, so that a tool finds it at the changelog's end.
                    await self._write_slice([*tombstones, last])
                cache.note_deleted(keys)

    async def spill(self, plans: Sequence[tuple[StreamCache, list[bytes]]], marker: Marker) -> None:
        """Store just these streams, as a checkpoint that is cut short would, and the old marker."""
        if any(keys for _, keys in plans):
            await self._save(plans, (MARKER_KEY, marker.to_bytes()), Pace())

    async def repair(self) -> None:
        """Before the first checkpoint: cover the strays that the restore found."""
        for changes in _slices(self._store.repairs(), Pace()):
            await self._ownership.confirm()
            await self._store.append(changes)

    async def _save(
        self, plans: Sequence[tuple[StreamCache, list[bytes]]], last: Change, pace: Pace
    ) -> None:
        saved, total = 0, sum(len(keys) for _, keys in plans)

        def states() -> Iterator[Change]:
            nonlocal saved
            for cache, keys in plans:
                for key in keys:
                    saved += 1
                    yield from cache.save(key)

        for changes in _slices(states(), pace, last):
            await self._write_slice(changes)
            for cache, _ in plans:
                cache.note_stored(changes)
            if saved < total:
                await pace.rest(saved / total)
                self._stop_if_abandoned()  # a failed batch may have left the streams half updated

    async def _write_slice(self, changes: Sequence[Change]) -> None:
        # 1. A stored state is never scored again, so its alerts must be safe first.
        await self._outbox.confirm()
        self._stop_if_abandoned()
        # 2. A former owner's records would be strays, which the new one has to repair.
        await self._ownership.confirm()
        # 3. The changelog is the truth.
        await self._store.append(changes)
        # 4. RocksDB is a copy of it, and never ahead.
        self._store.keep(changes)

    def _stop_if_abandoned(self) -> None:
        if self.abandoned:
            raise PartitionLostError("it has been abandoned")


def _slices(changes: Iterable[Change], pace: Pace, *last: Change) -> Iterator[list[Change]]:
    taken: list[Change] = []
    size = 0
    for key, value in changes:
        taken.append((key, value))
        size += len(key) + len(value or b"")
        is_full = size >= _SLICE_BYTES or (pace.has_time and size >= _UNHURRIED_SLICE_BYTES)
        if is_full and value is not None:
            yield taken
            taken, size = [], 0
    if taken or last:
        yield [*taken, *last]
