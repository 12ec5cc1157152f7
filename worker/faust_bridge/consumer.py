"""Faust's aiokafka consumer, made to deliver batches and to leave positions to its owner."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Coroutine, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    KafkaTimeoutError,
    OffsetOutOfRangeError,
)
from aiokafka.structs import OffsetAndMetadata, TopicPartition
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP, ConsumerMessage

from worker.faust_bridge.batch import Batch, Place
from worker.faust_bridge.fetcher import IDLE_WAIT_MS, PartFetcher
from worker.faust_bridge.portion import Portion
from worker.faust_bridge.succession import Succession
from worker.pipeline.packed import Packed

Result = TypeVar("Result")


class BatchMessage(ConsumerMessage):
    """A whole batch as one Faust event. Faust spends four asyncio tasks on every event."""

    batch: Batch


class BatchThread(AIOKafkaConsumerThread):
    """The thread that runs aiokafka. Its own methods must be called through `run`."""

    consumer: "BatchConsumer"
    succession: Succession

    def __post_init__(self) -> None:
        super().__post_init__()
        self.portion = Portion()
        self._next_offsets: dict[TP, int] = {}

    async def run(self, call: Coroutine[Any, Any, Result]) -> Result:
        """Run a coroutine on this thread, beside any fetch that is waiting there."""
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self.thread_loop))

    def _create_worker_consumer(self, transport: Any) -> Any:
        PartFetcher.install()
        consumer = super()._create_worker_consumer(transport)
        self.succession.follow(consumer._client)
        return consumer

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._next_offsets.clear()
        await super().on_partitions_assigned(assigned, generation_id)

    async def _fetch_records(
        self,
        consumer: Any,
        active_partitions: set[TP],
        timeout: float | None = None,  # noqa: ASYNC109
        max_records: int | None = None,
    ) -> Mapping[TP, list[Any]]:
        # A partition is fetched only once its owner has said from where. aiokafka takes an empty
        # set for "all".
        wanted = set(active_partitions) & self._next_offsets.keys() or {TP("", -1)}
        try:
            wait = IDLE_WAIT_MS / 1000
            fetched = await super()._fetch_records(consumer, wanted, wait, max_records)
        except OffsetOutOfRangeError as error:
            gone = error.args[0].keys() & self._next_offsets.keys()
            return {
                TP(*tp): [Batch(Place(*tp), self._next_offsets.pop(tp), Packed.of([]), None)]
                for tp in gone
            }
        consumer._fetcher.pace(self.portion.size, is_busy=bool(fetched))
        batches: dict[TP, list[Any]] = {}
        for tp in fetched.keys() & self._next_offsets.keys():
            for records, end in fetched[tp]:
                batch = Batch(Place(*tp), self._next_offsets[tp], records, end)
                batches.setdefault(TP(*tp), []).append(batch)
                self._next_offsets[tp] = end
        return batches

    async def deliver_from(self, place: Place, offset: int) -> None:
        """Start or restart a partition's batches, unless it has just been taken away."""
        consumer, tp = self._ensure_consumer(), TopicPartition(*place)
        if tp in consumer.assignment():
            self.portion.start_small()
            consumer._fetcher.pace(self.portion.size, is_busy=False)
            consumer.seek(tp, offset)
            self._next_offsets[TP(*place)] = offset
            consumer._fetcher.wanted = self._next_offsets.keys()

    async def edge_offsets(self, places: Collection[Place], *, is_end: bool) -> dict[Place, int]:
        """Asked here because librdkafka's admin client never recovers from a broker's restart."""
        consumer, tps = self._ensure_consumer(), [TopicPartition(*place) for place in places]
        ask = consumer.end_offsets if is_end else consumer.beginning_offsets
        while True:
            with suppress(KafkaTimeoutError):
                return {Place(*tp): offset for tp, offset in (await ask(tps)).items()}

    async def committed_offset(self, place: Place) -> tuple[int, str] | None:
        """The group's offset and its note, if it has one."""
        tp = TopicPartition(*place)
        found = await self._ensure_consumer()._coordinator.fetch_committed_offsets([tp])
        return (found[tp].offset, found[tp].metadata) if tp in found else None

    async def commit_offset(self, place: Place, offset: int, note: str) -> bool:
        """False if the partition is not this worker's. Faust's commit would skip it and succeed."""
        consumer = self._ensure_consumer()
        # A member that has been dropped commits as an outsider, which an empty group accepts.
        if (generation := consumer._coordinator.generation) < 0:
            return False
        try:
            await consumer.commit({TopicPartition(*place): OffsetAndMetadata(offset, note)})
        except (CommitFailedError, IllegalStateError):
            return False
        return bool(consumer._coordinator.generation == generation)

    async def check_group(self) -> None:
        """Raise the group's errors, which Faust never reads, and keep an idle member alive."""
        consumer = self._ensure_consumer()
        consumer._coordinator.check_errors()
        if consumer._fetcher.error_future.done():
            consumer._fetcher.error_future.result()
        if not consumer.assignment():
            # With nothing to fetch, Faust never polls, and aiokafka would leave the group for good.
            with consumer._subscription.fetch_context():
                pass


class BatchConsumer(Consumer):
    """The half that runs on the application's loop."""

    _thread: BatchThread
    before_revoke: Callable[[], Awaitable[None]]
    generation: int | None = None
    """Of the assignment now held; None from the first moment of a rebalance."""

    @property
    def thread(self) -> BatchThread:
        """The other half."""
        return self._thread

    def _new_consumer_thread(self) -> BatchThread:
        return BatchThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: TP, record: Batch) -> ConsumerMessage:
        # Faust silently drops an event below the last offset it saw, as one is after a seek back.
        self._read_offset.pop(tp, None)
        message = BatchMessage(*tp, record.continues_from, 0.0, 0, None, None, b"", None, tp=tp)
        message.generation_id = self.app.consumer_generation_id
        message.batch = record
        return message

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.generation = None
        await self.before_revoke()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        await super().on_partitions_assigned(assigned, generation_id)
        self.generation = generation_id

    async def perform_seek(self) -> None:
        """Faust would seek to the committed offsets, behind the back of `deliver_from`."""

    def on_buffer_full(self, tp: TP) -> None:
        """The agent's short queue blocks the fetcher, so no partition needs pausing."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's check rests on acks, and logs errors for partitions that are merely idle."""
