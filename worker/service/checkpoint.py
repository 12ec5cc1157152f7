"""Making a partition's progress durable."""

from collections.abc import Iterator, Sequence

from worker.faust_bridge.batch import Place
from worker.faust_bridge.group import Group
from worker.kafka.sending import Receipts, Sender
from worker.pipeline.cache import Entry, StreamCache
from worker.service.marker import MARKER_KEY, Marker
from worker.service.outbox import Outbox

_SLICE_BYTES = 4 * 2**20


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
        for entry in _saved(caches):
            entries.append(entry)
            size += len(entry[1])
            if size >= _SLICE_BYTES:
                await self._write_slice(entries)
                entries, size = [], 0
        await self._write_slice([*entries, (MARKER_KEY, marker.to_bytes())])
        if marker.position != self._committed:
            await self._commit(marker.position)

    async def _write_slice(self, entries: list[Entry]) -> None:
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


def _saved(caches: Sequence[StreamCache]) -> Iterator[Entry]:
    """Copy each stream as late as possible, but choose them all before the first is written."""
    chosen = [(cache, key) for cache in caches for key in cache.dirty]
    for cache, key in chosen:
        yield from cache.save(key)
