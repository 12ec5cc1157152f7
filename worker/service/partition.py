"""One sensor partition, while this worker owns it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

from worker.envelope import CorruptError
from worker.faust_bridge.batch import Batch, Place
from worker.faust_bridge.group import Group
from worker.faust_bridge.table import TableLostError
from worker.models.catalog import Edition
from worker.models.reset import Source
from worker.monitoring.enquiries import Standing
from worker.pipeline.packed import Packed
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.shelf import Storage
from worker.service.checkpoint import Checkpointer
from worker.service.context import Context
from worker.service.marker import Marker
from worker.service.memory import Share
from worker.service.outbox import Outbox
from worker.service.ownership import Ownership
from worker.service.pace import Pace
from worker.service.store import PartitionLostError, Store

log = logging.getLogger(__name__)


class Partition:
    """Scores batches in order, and checkpoints them. One that is lost closes, to be opened anew."""

    def __init__(
        self, place: Place, context: Context, group: Group, store: Store, start: Marker
    ) -> None:
        self.closed = False
        """Once set, nothing more is scored."""
        self.end: int | None = None
        """The partition's end offset, when the broker was last asked."""
        self._durable_at = time.monotonic()
        self._place = place
        self._context = context
        self._group = group
        self._store = store
        self._position = start.position
        self._scored_until = start.scored_until or 0
        self._marker = start._replace(scored_until=None)  # so that `open` stores it
        self._parked = False
        """Whether the marker promises, or is about to, that nothing more has been scored."""
        self._lock = asyncio.Lock()
        self._pace = Pace()
        """Of the latest `checkpoint`."""
        self._outbox = Outbox(context, place)
        self._ownership = Ownership(place, group, start.position)
        self._writer = Checkpointer(self._outbox, self._ownership, store)
        limits, counts = context.settings.limits, context.meters.monitors
        storage = Storage(store.table.get, context.changelogs[place.topic].record_bytes)
        self._pipelines = [
            Pipeline(monitor, limits, self._edition(monitor.name), counts[monitor.name], storage)
            for monitor in context.settings.monitors
            if place.topic in monitor.topics
        ]

    def resume(self) -> Iterator[None]:
        """First of all, as `Pipeline.resume`."""
        scan = self._store.table.scan
        for pipeline in self._pipelines:
            clock = (self._marker.clocks or {}).get(pipeline.monitor.name)
            try:
                yield from pipeline.resume(clock, self._position, scan)
            except CorruptError as error:
                self._context.counts["corrupt_markers"] += 1
                log.error("%s counts silence from now: %s", self._place, error)
                yield from pipeline.resume(None, self._position, scan)

    async def open(self) -> None:
        """Store the starting point, which fences former owners, and ask for records."""
        stale = self._marker.models != self._context.models.catalog.version
        if stale and self._position < self._scored_until:
            log.warning(
                "%s: new models wait until offset %d, which a crashed worker may have reached",
                self._place,
                self._scored_until,
            )
        async with self._lock:
            self._parked = True  # so a batch left from an earlier opening waits for the lock
            with self._abandoned_on_error():
                await self._writer.repair()
            await self._write(self._marker.models)
        if not self.closed:
            await self._group.deliver_from(self._place, self._position)

    async def take(self, batch: Batch, share: Share) -> None:
        """Score a batch, and send what it gives. Other work has a turn after each part of it."""
        if self.closed:
            return
        if batch.continues_from > self._position:  # Faust has dropped the one before
            await self._group.deliver_from(self._place, self._position)
            return
        if batch.end is None:  # opening it again finds out why, and says so
            await self.close()
            return
        records = batch.records.part(int(batch.records.offsets.searchsorted(self._position)))
        if not len(records):
            self._position = max(self._position, batch.end)
        while len(records) and not self.closed:
            count = min(pipeline.reach(records) for pipeline in self._pipelines)
            part, records = records.part(0, count), records.part(count)
            await self._score(part, int(records.offsets[0]) if len(records) else batch.end)
            await self._context.sender.wait_for_room()
            await self._make_room(share)
            await asyncio.sleep(0)

    async def checkpoint(self, seconds: float = 0.0) -> None:
        """Make all that has been scored durable, over about `seconds`. An idle one is parked."""
        self._pace = pace = Pace(seconds)
        async with self._lock:
            self._parked = self._position == self._marker.position
            await self._write(self._marker.models, pace)

    async def look_for_strays(self) -> None:
        """Close if another worker has written to the changelog. Opening again repairs that."""
        end = await self._group.end_offset(self._context.changelog_of(self._place))
        async with self._lock:
            with self._abandoned_on_error():
                if not self._store.knows(end):
                    raise PartitionLostError("another worker has written to its changelog")

    def standing(self) -> Standing:
        """For the metrics."""
        lag = None if self.end is None else max(self.end - self._position, 0)
        keys = {p.monitor.name: p.cache.streams.count_phases() for p in self._pipelines}
        return Standing(1.0, lag, self._durable_at, keys)

    def describe(self, key: bytes) -> list[dict[str, Any]]:
        """The key's stream in each monitor that has one."""
        try:
            return [view for pipeline in self._pipelines if (view := pipeline.describe(key))]
        except TableLostError:
            self.abandon()
            return []

    async def close(self) -> None:
        """Stop scoring, write a last checkpoint, and release the table."""
        self.closed = True
        async with self._lock_soon():
            await self._write(self._marker.models)
            self.abandon()
            self._store.table.close()
            self._pipelines = []  # their memory is the successor's

    def abandon(self) -> None:
        """Score and write nothing more."""
        self.closed = self._writer.abandoned = True
        self._pace.hurry()

    async def _score(self, records: Packed, end: int) -> None:
        if not self._ownership.is_certain:
            # A former owner might score these under other models than the new one does.
            with self._abandoned_on_error():
                await self._ownership.confirm()
        # Records that a crashed worker may have scored are scored again under the same models.
        repeating = records.offsets[0] < self._scored_until
        version = self._marker.models if repeating else self._context.models.catalog.version
        if self._parked or version != self._marker.models:
            await self._prepare(version)
        if self.closed:
            return
        with self._abandoned_on_error():
            for pipeline in self._pipelines:
                self._outbox.post(pipeline.monitor.name, pipeline.process(records, self._locate))
            self._position = end
            self._context.meters.records[self._place.topic] += len(records)

    def _locate(self, offset: int) -> dict[str, str | int]:
        return {"topic": self._place.topic, "partition": self._place.partition, "offset": offset}

    def _edition(self, monitor: str) -> Edition:
        source = Source(self._place.topic, self._marker.topic_id, self._place.partition)
        return Edition(self._context.models.catalog, monitor, self._marker.models, source)

    async def _prepare(self, version: int) -> None:
        """Store that records are about to be scored, and under which models, before any is."""
        earlier = self._marker.models
        async with self._lock_soon():
            self._parked = False
            await self._write(version)
        if self._marker.models != earlier:
            for pipeline in self._pipelines:
                pipeline.edition = self._edition(pipeline.monitor.name)
            log.info("%s: new models apply from offset %d", self._place, self._position)

    async def _make_room(self, share: Share) -> None:
        crowded = share.is_crowded(self._pipelines)
        if crowded and self._lock.locked():  # a checkpoint is storing what crowds the memory
            self._pace.hurry()
            crowded = False
        wasted = share.is_wasted(self._pipelines)
        if not (crowded or wasted or share.is_exceeded(self._pipelines)):
            return
        caches = [pipeline.cache for pipeline in self._pipelines]
        async with self._lock_soon():
            if self.closed:
                return
            with self._abandoned_on_error():
                if crowded:
                    await self._writer.spill([(c, c.laden) for c in caches], self._marker)
                if wasted:
                    cache = max(caches, key=lambda cache: cache.streams.waste)
                    await self._writer.spill([(cache, cache.stragglers)], self._marker)
                    cache.evict_stragglers()
                keeps = list(zip(caches, share.keeps(self._pipelines), strict=True))
                await self._writer.spill([(c, c.coldest(keep)) for c, keep in keeps], self._marker)
                for cache, keep in keeps:
                    cache.evict(keep)

    async def _write(self, models: int, pace: Pace | None = None) -> None:
        at_rest = self.closed or self._parked
        scored_until = max(self._position, self._scored_until) if at_rest else None
        clocks = {p.monitor.name: clock for p in self._pipelines if (clock := p.clock())}
        marker = Marker(self._marker.topic_id, self._position, models, scored_until, clocks or None)
        if self._writer.abandoned:
            return
        began = time.monotonic()
        with self._abandoned_on_error():
            if marker != self._marker:
                caches = [pipeline.cache for pipeline in self._pipelines]
                await self._writer.write(caches, marker, pace or Pace())
                self._context.meters.checkpoints.observe(time.monotonic() - began)
            self._marker, self._durable_at = marker, began

    @asynccontextmanager
    async def _lock_soon(self) -> AsyncIterator[None]:
        self._pace.hurry()
        async with self._lock:
            yield

    @contextmanager
    def _abandoned_on_error(self) -> Iterator[None]:
        """Memory that a failed step has touched must never reach the changelog.

        The loss of the partition or of its local copy is no error of the worker's, and ends here.
        """
        try:
            yield
        except (PartitionLostError, TableLostError) as error:
            if not self._writer.abandoned:
                log.warning("%s goes back to its last checkpoint: %s", self._place, error)
            self.abandon()
        except BaseException:
            self.abandon()
            raise
