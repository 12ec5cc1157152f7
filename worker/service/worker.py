"""The worker: opens the partitions that the group assigns, and keeps them checkpointed."""

import asyncio
import gc
import logging
from contextlib import suppress
from typing import Any

from worker.errors import ShiftwatchError
from worker.faust_bridge.batch import Batch, Place
from worker.faust_bridge.group import Group, Watched
from worker.faust_bridge.table import TableLostError
from worker.kafka.changelog import Changelog
from worker.monitoring.enquiries import Standing
from worker.monitoring.pulse import SURVEY_SECONDS, Pulse
from worker.pipeline.priming import prime
from worker.service.audit import AUDIT_SECONDS
from worker.service.context import Context
from worker.service.memory import Memory
from worker.service.partition import Partition
from worker.service.resume_point import resume_point
from worker.service.schedule import keep_checkpoints
from worker.service.store import Store

log = logging.getLogger(__name__)

_TICK = 0.1
_REOPEN_SECONDS = 0.5
_STREAMS_A_TURN = 100
_RESTORES_AT_ONCE = 4  # each remembers the keys that it has met


class Worker:
    """`watch`, `keep`, `guard` and `survey` run until cancelled. If one raises, the worker ends."""

    def __init__(self, context: Context, pulse: Pulse) -> None:
        self._context = context
        self._pulse = pulse
        topics = {
            name: Watched(context.sources[name].id, state.name, state.id, state.partitions)
            for name, state in context.changelogs.items()
        }
        self.group = Group(context.settings, topics, self._take, self.release)
        self._memory = Memory(context.settings)
        # Beside joining and restoring. With no cache it takes most of a minute, so not on the loop.
        self._priming = asyncio.create_task(self._prime())
        self._partitions: dict[Place, Partition] = {}
        self._openings: dict[Place, asyncio.Task[None]] = {}
        self._restoring: dict[Place, Store] = {}
        self._restores = asyncio.Semaphore(_RESTORES_AT_ONCE)
        self._release_lock = asyncio.Lock()
        self._stopping = False
        self._announced = False
        self._kept: set[Place] | None = None

    @property
    def ready(self) -> bool:
        """Whether every assigned partition is being scored."""
        return not self._stopping and not self._openings and self._unopened() == set()

    async def watch(self) -> None:
        """Raise any failure of the group or of a send, take in models, and open partitions."""
        while True:
            await self.group.check()
            self._context.sender.poll()
            self._context.models.poll()
            self._open_assigned()
            await asyncio.sleep(_TICK)

    async def keep(self) -> None:
        """Write checkpoints."""
        await keep_checkpoints(self._open_ones, self._context.settings.checkpoint_interval)

    async def guard(self) -> None:
        """Look for a former owner's late records, which an idle partition would not meet."""
        while True:
            await asyncio.sleep(AUDIT_SECONDS)
            await asyncio.gather(*(partition.look_for_strays() for partition in self._open_ones()))

    async def survey(self) -> None:
        """Ask where the partitions end, which gives their lag and shows that the broker answers."""
        any_place = Place(next(iter(self._context.sources)), 0)
        while True:
            if self.group.is_started:
                with suppress(ShiftwatchError):  # `watch` or the audit will name the cause
                    ends = await self.group.end_offsets(list(self._partitions) or [any_place])
                    self._pulse.note_answer()
                    for place in ends.keys() & self._partitions.keys():
                        self._partitions[place].end = ends[place]
            await asyncio.sleep(SURVEY_SECONDS)

    def standings(self) -> dict[Place, Standing]:
        """Of each partition that is being scored or restored."""
        restoring = {place: Standing(store.progress) for place, store in self._restoring.items()}
        return restoring | {place: held.standing() for place, held in self._unclosed().items()}

    def describe(self, key: bytes) -> dict[Place, list[dict[str, Any]]]:
        """The key's streams on each partition that is being scored."""
        return {place: held.describe(key) for place, held in self._unclosed().items()}

    async def release(self) -> None:
        """Checkpoint every partition, and forget it. A restore under way is cut short."""
        async with self._release_lock:
            openings, self._openings, self._announced = self._openings, {}, False
            for task in openings.values():
                task.cancel()
            for result in await asyncio.gather(*openings.values(), return_exceptions=True):
                if isinstance(result, Exception):
                    raise result
            await asyncio.gather(*(partition.close() for partition in self._partitions.values()))
            self._partitions.clear()

    async def finish(self) -> None:
        """Release the partitions for good."""
        self._stopping = True
        await self.release()

    def abandon(self) -> None:
        """Forget the partitions with no checkpoint."""
        self._stopping = True
        while self._openings:
            self._openings.popitem()[1].cancel()
        while self._partitions:
            self._partitions.popitem()[1].abandon()

    async def _prime(self) -> None:
        await asyncio.to_thread(prime, self._context.settings.monitors)
        gc.freeze()  # numba's objects would make each full collection a pause that alerts wait for

    async def _take(self, batch: Batch) -> None:
        if partition := self._partitions.get(batch.place):
            self._context.models.poll()
            owned = len(self._partitions.keys() | self._openings.keys())
            share = self._memory.share(owned, self._context.models.catalog.weight)
            await partition.take(batch, share)

    def _open_ones(self) -> list[Partition]:
        return [held for place, held in self._unclosed().items() if place not in self._openings]

    def _unclosed(self) -> dict[Place, Partition]:
        return {place: held for place, held in self._partitions.items() if not held.closed}

    def _unopened(self) -> set[Place] | None:
        if (places := self.group.places()) is None:
            return None
        return places - self._unclosed().keys()

    def _open_assigned(self) -> None:
        for place in [place for place, task in self._openings.items() if task.done()]:
            self._openings.pop(place).result()
        if not self._stopping:
            self._delete_others_copies()  # first, to make room for the restores
            for place in (self._unopened() or set()) - self._openings.keys():
                self._openings[place] = asyncio.create_task(self._open(place))
        self._pulse.note_turn(scoring=self.ready)  # first, for whoever has waited for the log
        if self.ready and not self._announced:
            self._announced = True
            names = ", ".join(map(str, sorted(self._partitions)))
            log.info("watching %s", names or "nothing: other workers have every partition")

    def _delete_others_copies(self) -> None:
        if (places := self.group.places()) is not None and places != self._kept:
            for place in self.group.copies.keep_only(places):
                log.info("%s: another worker has it, so its copy here is deleted", place)
            self._kept = places

    async def _open(self, place: Place) -> None:
        context = self._context
        if earlier := self._partitions.get(place):
            await earlier.close()
            await asyncio.sleep(_REOPEN_SECONDS)
        logged_at = context.changelog_of(place)
        changelog = Changelog(context.sender, *logged_at)
        self._restoring[place] = store = Store(place, changelog, self.group.table(place))
        try:
            async with self._restores:
                first, end = await asyncio.gather(
                    self.group.first_offset(logged_at), self.group.end_offset(logged_at)
                )
                await store.restore(first, end, context.counts)
            start = await resume_point(place, context, self.group, store)
            await asyncio.shield(self._priming)
            gc.collect()  # the arrays of a closed partition, which hang on cycles
            partition = Partition(place, context, self.group, store, start)
            for step, _ in enumerate(partition.resume(), 1):
                if not step % _STREAMS_A_TURN:
                    await asyncio.sleep(0)
            self._partitions[place] = partition
        except BaseException as error:
            store.table.close()
            if isinstance(error, TableLostError):
                return
            raise
        finally:
            del self._restoring[place]
        await self._partitions[place].open()
