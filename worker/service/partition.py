"""One sensor partition, while this worker owns it."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from worker.errors import ShiftwatchError
from worker.faust_bridge.batch import Batch, Place
from worker.faust_bridge.group import Group
from worker.models.catalog import Edition
from worker.pipeline.pipeline import Pipeline, Storage
from worker.pipeline.records import Record
from worker.service.checkpoint import Checkpointer, PartitionLostError
from worker.service.context import Context
from worker.service.marker import Marker
from worker.service.outbox import Outbox

log = logging.getLogger(__name__)


class Partition:
    """Scores batches in order, and checkpoints them."""

    def __init__(self, place: Place, context: Context, group: Group, start: Marker) -> None:
        self.closed = False
        """Once set, nothing more is scored."""
        self._place = place
        self._context = context
        self._group = group
        self._position = start.position
        self._scored_until = start.scored_until or 0
        self._marker = start
        self._lock = asyncio.Lock()
        self._outbox = Outbox(context.sender, context.alerts, context.dead_letters, place)
        self._writer = Checkpointer(place, group, context.sender, self._outbox, start.position)
        limits, counts = context.settings.limits, context.counts
        storage = Storage(group.table(place).get, context.changelogs[place.topic].record_bytes)
        self._pipelines = [
            Pipeline(monitor, limits, self._edition(monitor.name), counts, storage)
            for monitor in context.settings.monitors
            if place.topic in monitor.topics
        ]

    async def open(self) -> None:
        """Record that records may be scored from now on, and ask for them."""
        await self.checkpoint()
        if not self.closed:
            await self._group.deliver_from(self._place, self._position)

    async def take(self, batch: Batch, most_streams: int) -> None:
        """Score a batch, and send what it gives."""
        if self.closed:
            return
        if batch.continues_from > self._position:  # Faust has dropped the one before
            await self._group.deliver_from(self._place, self._position)
            return
        records = self._unseen(batch)
        if not records:
            return
        # Records that a crashed worker may have scored are scored again under the same models.
        version = self._context.models.catalog.version
        if version != self._marker.models and records[0].offset >= self._scored_until:
            await self._switch_models(version)
        if not self.closed:
            self._score(records)
        if sum(len(pipeline.cache.streams) for pipeline in self._pipelines) > most_streams:
            await self._evict(keep=most_streams * 3 // 4)

    async def checkpoint(self) -> None:
        """Make all that has been scored durable."""
        async with self._lock:
            await self._write(self._marker.models)

    async def close(self) -> None:
        """Stop scoring, and write a last checkpoint."""
        self.closed = True
        async with self._lock:
            await self._write(self._marker.models)
            self.abandon()

    def abandon(self) -> None:
        """Score and write nothing more."""
        self.closed = True
        self._writer.abandon()

    def _unseen(self, batch: Batch) -> Sequence[Record]:
        first = batch.records[0].offset
        if first < batch.continues_from:
            raise ShiftwatchError(
                f"{self._place} went back from offset {batch.continues_from} to {first}: "
                "the topic has been recreated or cut back"
            )
        if first >= self._position:
            return batch.records
        return [record for record in batch.records if record.offset >= self._position]

    def _score(self, records: Sequence[Record]) -> None:
        with self._abandoned_on_error():
            for pipeline in self._pipelines:
                self._outbox.post(pipeline.monitor.name, pipeline.process(records, self._locate))
        self._position = records[-1].offset + 1

    def _locate(self, offset: int) -> dict[str, str | int]:
        return {"topic": self._place.topic, "partition": self._place.partition, "offset": offset}

    def _edition(self, monitor: str) -> Edition:
        return Edition(self._context.models.catalog, monitor, self._marker.models)

    async def _switch_models(self, version: int) -> None:
        """The switch is stored before any record is scored under it."""
        async with self._lock:
            await self._write(version)
        for pipeline in self._pipelines:
            pipeline.edition = self._edition(pipeline.monitor.name)
        log.info("%s: new models apply from offset %d", self._place, self._position)

    async def _evict(self, keep: int) -> None:
        async with self._lock:
            await self._write(self._marker.models)
            for pipeline in self._pipelines:
                pipeline.cache.evict(keep // len(self._pipelines))

    async def _write(self, models: int) -> None:
        scored_until = max(self._position, self._scored_until) if self.closed else None
        marker = Marker(self._marker.topic_id, self._position, models, scored_until)
        if marker == self._marker:
            return
        try:
            with self._abandoned_on_error():
                await self._writer.write([pipeline.cache for pipeline in self._pipelines], marker)
            self._marker = marker
        except PartitionLostError:
            log.warning("%s was lost; it goes on from its last checkpoint", self._place)

    @contextmanager
    def _abandoned_on_error(self) -> Iterator[None]:
        """Memory that a failed step has touched must never reach the changelog."""
        try:
            yield
        except BaseException:
            self.abandon()
            raise
