"""Making a partition's progress durable."""

from collections.abc import Sequence

from worker.faust_bridge.batch import Place
from worker.faust_bridge.group import Group
from worker.kafka.sending import Receipts, Sender
from worker.pipeline.cache import Entry, StreamCache
from worker.service.marker import MARKER_KEY, Marker
from worker.service.outbox import Outbox

_SLICE_BYTES = 4 * 2**20
_DELETIONS_A_SLICE = 2000


class PartitionLostError(Exception):
    """The partition can be written no more. What is in memory must be dropped."""


class Checkpointer:
    """Writes a partition's checkpoints, one at a time, while scoring goes on."""

    def __init__(
        self, place: Place, group: Group, sender: Sender, outbox: Outbox, committed: int
    ) -> None:
        self._place = place
        self._group = group
        self._sender = sender
        self._outbox = outbox
        self._committed = committed
        self._table = group.table(place)
        self._abandoned = False

    def abandon(self) -> None:
        """Write nothing more, not even the rest of a checkpoint that is under way."""
        self._abandoned = True

    async def write(self, caches: Sequence[StreamCache], marker: Marker) -> None:
        """Store the streams that are dirty now, and then `marker`, which must be of now as well.

        A crash part of the way through is safe: each state holds the last offset applied to it.
        """
        entries: list[Entry] = []
        size = 0
        # Copy each stream as late as possible, but choose them all before the first is written.
        plans = [(cache, *cache.begin_checkpoint()) for cache in caches]
        for entry in (e for cache, dirty, _ in plans for key in dirty for e in cache.save(key)):
            entries.append(entry)
            size += len(entry[1])
            if size >= _SLICE_BYTES:
                await self._write_slice(entries)
                entries, size = [], 0
        await self._write_slice([*entries, (MARKER_KEY, marker.to_bytes())])
        if marker.position != self._committed:
            await self._commit(marker.position)
        for cache, _, expired in plans:
            await self._delete(cache, expired, marker)

    async def _delete(self, cache: StreamCache, expired: list[bytes], marker: Marker) -> None:
        """A state guards its records against repeats, so it goes only once `marker` is stored."""
        for start in range(0, len(expired), _DELETIONS_A_SLICE):
            keys = expired[start : start + _DELETIONS_A_SLICE]
            if tombstones := [(name, None) for key in keys for name in cache.remains(key)]:
                # Recovery waits for the last offset, so that must be one which compaction keeps.
                await self._write_slice([*tombstones, (MARKER_KEY, marker.to_bytes())])
            cache.note_deleted(keys)

    async def _write_slice(self, entries: Sequence[tuple[bytes, bytes | None]]) -> None:
        # 1. A stored state is never scored again, so its alerts must be safe first.
        await self._outbox.confirm()
        if self._abandoned:
            raise PartitionLostError
        # 2. The group accepts the old offset again only from the partition's owner.
        await self._commit(self._committed)
        # 3. The changelog is the truth.
        changelog, receipts = self._table.changelog, Receipts()
        for key, value in entries:
            self._sender.send(changelog.topic, key, value, receipts, partition=changelog.partition)
        await self._sender.confirm(receipts)
        # 4. RocksDB is a copy of it, and never ahead.
        self._table.write(entries, receipts.last_offset)

    async def _commit(self, offset: int) -> None:
        if not await self._group.commit(self._place, offset):
            raise PartitionLostError
        self._committed = offset
