"""The Faust application: group membership, an agent and a table for each sensor topic."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection, Coroutine, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import faust
from aiokafka.errors import KafkaError
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers.aiokafka import Transport

from worker.commit_note import commit_note, is_stale
from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.faust_bridge.assignor import Assignor
from worker.faust_bridge.batch import Batch, Place
from worker.faust_bridge.consumer import BatchConsumer, Result
from worker.faust_bridge.copies import Copies
from worker.faust_bridge.credentials import credentials
from worker.faust_bridge.raw_log import RawLog
from worker.faust_bridge.rocks import Rocks
from worker.faust_bridge.succession import Succession
from worker.faust_bridge.table import TablePartition

_QUEUED_BATCHES = 4
_BATCHES_A_ROUND = 16
_MAX_POLL_INTERVAL = 600.0
_REBALANCE_SECONDS = 60.0


class Watched(NamedTuple):
    """A sensor topic's id, and where its state is logged."""

    id: str
    changelog: str
    changelog_id: str
    partitions: int


class _Transport(Transport):
    Consumer = BatchConsumer


class _Boot(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
    # Faust only logs a failed send, so everything is sent through worker.kafka.sending.
    enable_kafka_producer = False


class _Tables(TableManager):
    """Subscribes to no changelog, so Faust recovers nothing: worker.service.store does.

    Faust would take a former owner's late records, hang on a tail that compaction has removed,
    and fail on damaged files.
    """

    async def on_start(self) -> None:
        await self._update_channels()
        await self.recovery.start()

    async def _update_channels(self) -> None:
        self._tables_finalized.set()
        self._tables_registered.set()


class _Recovery(Recovery):
    """Says for which generation of the group Faust has let records flow again."""

    completed_generation: int | None = None

    async def on_recovery_completed(self, generation_id: int = 0) -> None:
        await super().on_recovery_completed(generation_id)
        self.completed_generation = generation_id


class Group:
    """This worker's membership. Nothing is acked, committed or sought unless its owner asks."""

    def __init__(
        self,
        settings: Settings,
        topics: Mapping[str, Watched],
        on_batch: Callable[[Batch], Awaitable[None]],
        on_revoke: Callable[[], Awaitable[None]],
    ) -> None:
        """`on_revoke` runs while the partitions are still this worker's, and all of them go."""
        self.lease = min(settings.session_timeout, _REBALANCE_SECONDS) / 2
        """Seconds after an accepted commit in which no other worker can be given the partition."""
        self._topics = topics
        self._on_batch = on_batch
        self._on_revoke = on_revoke
        self._failure: BaseException | None = None
        self._app = app = _application(settings)
        self._consumer = cast(BatchConsumer, app.consumer)
        self._consumer.before_revoke = self._revoke
        self._thread = self._consumer.thread
        self._thread.succession = Succession(settings.data_dir, settings.app_id)
        self._rocks = Rocks()
        self._recovery = _Recovery(app, app.tables, beacon=app.tables.beacon, loop=app.loop)
        app.tables._recovery = self._recovery
        tables = {name: self._add(name, topic) for name, topic in topics.items()}
        self.copies = Copies(
            {
                Place(name, number): tables[name].data.partition_path(number)
                for name, topic in topics.items()
                for number in range(topic.partitions)
            }
        )
        app.assignor.copies = self.copies.sizes
        self._starting: asyncio.Task[None] | None = None

    @property
    def is_started(self) -> bool:
        """Whether the consumer can be asked anything."""
        client = self._thread._consumer
        return bool(self._consumer.started and client and client._fetcher)

    def start(self) -> None:
        """Join, in the background."""
        self._starting = asyncio.create_task(self._app.start())

    async def stop(self) -> None:
        """Leave the group."""
        await self._app.stop()
        self._thread.succession.close()

    async def check(self) -> None:
        """Raise whatever has gone wrong in an agent, in Faust or in the group."""
        with _explained():
            if failure := self._failure or self._app.crash_reason:
                raise failure
            if self._starting and self._starting.done():
                self._starting.result()
            if self.is_started:
                await self._thread.run(self._thread.check_group())

    def places(self) -> set[Place] | None:
        """This worker's sensor partitions; None during a rebalance."""
        generation = self._consumer.generation
        if generation is None or generation != self._recovery.completed_generation:
            return None
        assigned = {Place(*tp) for tp in self._app.assignor.assigned_actives()}
        # A partition that was added since the start waits for a restart, which the audit forces.
        known = {name: topic.partitions for name, topic in self._topics.items()}
        return {place for place in assigned if place.partition < known.get(place.topic, 0)}

    def table(self, place: Place) -> TablePartition:
        """Open the state of a sensor partition. The caller closes it."""
        folder = self.copies.folders[place]
        logged_at = Place(self._topics[place.topic].changelog, place.partition)
        return TablePartition(self._rocks, folder, RawLog(self._thread, logged_at))

    async def deliver_from(self, place: Place, offset: int) -> None:
        """Have the partition's batches continue from `offset`."""
        await self._thread.run(self._thread.deliver_from(place, offset))

    async def first_offset(self, place: Place) -> int:
        """The oldest offset that Kafka still holds."""
        return (await self._ask(self._thread.edge_offsets([place], is_end=False)))[place]

    async def end_offset(self, place: Place) -> int:
        """The offset after the last committed record, of any topic's partition."""
        return (await self.end_offsets([place]))[place]

    async def end_offsets(self, places: Collection[Place]) -> dict[Place, int]:
        """As `end_offset`, with one request to each broker."""
        return await self._ask(self._thread.edge_offsets(places, is_end=True))

    async def committed(self, place: Place) -> int | None:
        """The group's offset, unless it has none or that is from an earlier topic of this name."""
        offset, note = await self._ask(self._thread.committed_offset(place)) or (None, "")
        return None if is_stale(note, self._topics[place.topic].id) else offset

    async def commit(self, place: Place, offset: int) -> bool:
        """False if the partition is no longer this worker's."""
        note = commit_note(self._topics[place.topic].id)
        return await self._ask(self._thread.commit_offset(place, offset, note))

    async def _ask(self, call: Coroutine[Any, Any, Result]) -> Result:
        """Each of these calls waits for as long as the broker is away."""
        with _explained():
            return await self._thread.run(call)

    def _add(self, topic: str, watched: Watched) -> Any:
        app = self._app
        raw = {"key_serializer": "raw", "value_serializer": "raw", "acks": False}

        async def agent(stream: Any) -> None:
            async for event in stream.events():
                batch, began = event.message.batch, time.monotonic()
                await self._guarded(self._on_batch(batch))
                self._thread.portion.note(len(batch.records.octets), time.monotonic() - began)

        app.agent(app.topic(topic, **raw), name=f"watch.{topic}")(agent)
        # The id is in the folder's name, so files left by another cluster's changelog go unread.
        return app.Table(
            f"{topic[:100]}-{watched.changelog_id}",
            partitions=watched.partitions,
            changelog_topic=app.topic(watched.changelog, allow_empty=True, **raw),
        )

    async def _revoke(self) -> None:
        self._recovery.completed_generation = None
        await self._guarded(self._on_revoke())

    async def _guarded(self, work: Awaitable[None]) -> None:
        """Keep an error for `check`. Faust would restart the agent, and aiokafka only logs."""
        try:
            await work
        except Exception as error:
            self._failure = self._failure or error


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except KafkaError as error:
        raise ShiftwatchError(f"the consumer group failed: {error!r}") from error


def _application(settings: Settings) -> Any:
    class App(faust.App):
        BootStrategy = _Boot

        def _new_transport(self) -> Transport:
            return _Transport(self.conf.broker_consumer, self, loop=self.loop)

    return App(
        settings.app_id,
        loop=asyncio.get_running_loop(),
        env={},  # Faust would let BROKER_URL, APP_DATADIR and the like overrule these
        broker=[f"kafka://{server}" for server in settings.servers.split(",")],
        broker_client_id=settings.app_id,
        broker_credentials=credentials(settings),
        broker_session_timeout=settings.session_timeout,
        broker_heartbeat_interval=min(settings.session_timeout / 5, 3.0),
        broker_request_timeout=max(90.0, settings.session_timeout),
        broker_max_poll_records=_BATCHES_A_ROUND,
        broker_max_poll_interval=_MAX_POLL_INTERVAL,
        broker_rebalance_timeout=_REBALANCE_SECONDS,
        consumer_auto_offset_reset="none",  # a reset would skip expired records in silence
        PartitionAssignor=Assignor,
        TableManager=_Tables,
        datadir=settings.data_dir.absolute(),
        store="rocksdb://",
        stream_buffer_maxsize=_QUEUED_BATCHES,  # a topic's own `maxsize` does not reach its agent
        stream_recovery_delay=0,
        stream_wait_empty=False,
        table_standby_replicas=0,  # a standby can drop a changelog record
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )
