"""The worker: opens the partitions that the group assigns, and keeps them checkpointed."""

import asyncio
import logging
import time
from contextlib import suppress

from worker.faust_bridge.batch import Batch, Place
from worker.faust_bridge.group import Changelog, Group
from worker.service.checkpoint import PartitionLostError
from worker.service.context import Context
from worker.service.partition import Partition
from worker.service.resume import resume_point

log = logging.getLogger(__name__)

_TICK = 0.1


class Worker:
    """`watch` and `keep` run until they are cancelled or raise; any error is the worker's end."""

    def __init__(self, context: Context) -> None:
        self._context = context
        changelogs = {
            source: Changelog(topic.name, topic.id, topic.partitions)
            for source, topic in context.changelogs.items()
        }
        self.group = Group(context.settings, changelogs, self._take, self.release)
        self._partitions: dict[Place, Partition] = {}
        self._assignment_lock = asyncio.Lock()
        self._stopping = False
        self._announced = False

    @property
    def ready(self) -> bool:
        """Whether every assigned partition is being scored."""
        return not self._stopping and self._unopened() == set()

    async def watch(self) -> None:
        """Raise any failure of the group or of a send, and take in new models."""
        while True:
            await self.group.check()
            self._context.sender.poll()
            self._context.models.poll()
            await asyncio.sleep(_TICK)

    async def keep(self) -> None:
        """Open newly assigned partitions, and write checkpoints."""
        interval = self._context.settings.checkpoint_interval
        due = time.monotonic() + interval
        while True:
            await self._open_assigned()
            if time.monotonic() >= due:
                due = time.monotonic() + interval
                await asyncio.gather(
                    *(p.checkpoint() for p in self._partitions.values() if not p.closed)
                )
            await asyncio.sleep(_TICK)

    async def release(self) -> None:
        """Checkpoint every partition, and forget it."""
        async with self._assignment_lock:
            partitions, self._partitions, self._announced = self._partitions, {}, False
            await asyncio.gather(*(partition.close() for partition in partitions.values()))

    async def finish(self) -> None:
        """Release the partitions for good."""
        self._stopping = True
        await self.release()

    def abandon(self) -> None:
        """Forget the partitions with no checkpoint."""
        self._stopping = True
        while self._partitions:
            self._partitions.popitem()[1].abandon()

    async def _take(self, batch: Batch) -> None:
        if partition := self._partitions.get(batch.place):
            self._context.models.poll()
            share = self._context.settings.cached_streams // len(self._partitions)
            await partition.take(batch, share)

    def _unopened(self) -> set[Place] | None:
        if (places := self.group.places()) is None:
            return None
        return places - {place for place, held in self._partitions.items() if not held.closed}

    async def _open_assigned(self) -> None:
        # A rebalance waits for this lock, so it cannot overtake a partition that is half open.
        async with self._assignment_lock:
            if not self._stopping and (places := self._unopened()):
                self._context.models.catch_up()
                await asyncio.gather(*map(self._open, places))
            if self.ready and not self._announced:
                self._announced = True
                names = ", ".join(map(str, sorted(self._partitions)))
                log.info("watching %s", names or "nothing: other workers have every partition")

    async def _open(self, place: Place) -> None:
        with suppress(PartitionLostError):
            start = await resume_point(place, self._context, self.group)
            self._partitions[place] = Partition(place, self._context, self.group, start)
            await self._partitions[place].open()
