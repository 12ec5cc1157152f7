"""Faust's aiokafka consumer, made to deliver batches and to leave positions to its owner."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

from aiokafka.consumer import fetcher
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    KafkaTimeoutError,
    NoOffsetForPartitionError,
    OffsetOutOfRangeError,
)
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import _DefaultRecordBatchPy, _DefaultRecordPy
from aiokafka.record.memory_records import MemoryRecords, _MemoryRecordsPy
from aiokafka.record.util import decode_varint
from aiokafka.structs import OffsetAndMetadata, TopicPartition
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP, ConsumerMessage

from worker.faust_bridge.batch import Batch, Place

Result = TypeVar("Result")

_FETCH_WAIT_MS = 100


class HeaderlessBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    """aiokafka's slow parser, made to pass over headers. Nothing here uses them."""

    _pos: int

    def _read_msg(self) -> Any:
        length, start = decode_varint(self._buffer, self._pos)
        self._pos = start + 1  # past the attributes
        time, offset = self.first_timestamp + self._number(), self.base_offset + self._number()
        key, value = self._field(), self._field()
        self._pos = start + length
        if self.timestamp_type == self.LOG_APPEND_TIME:
            time = self.max_timestamp
        return _DefaultRecordPy(offset, time, self.timestamp_type, key, value, [])

    def _number(self) -> int:
        number, self._pos = decode_varint(self._buffer, self._pos)
        return int(number)

    def _field(self) -> bytes | None:
        if (length := self._number()) < 0:
            return None
        self._pos += length
        return bytes(self._buffer[self._pos - length : self._pos])


class FetchedBytes:
    """aiokafka's `MemoryRecords`, which can go back and read the rest without headers."""

    def __init__(self, fetched: bytes) -> None:
        self._fetched, batches = fetched, MemoryRecords(fetched)
        self.has_next, self.next_batch = batches.has_next, batches.next_batch
        self.size_in_bytes = batches.size_in_bytes

    def drop_headers_from(self, offset: int) -> None:
        """Go on from the batch that holds this offset."""
        batches, rest = _MemoryRecordsPy(self._fetched), deque[HeaderlessBatch]()
        while (view := batches._next_slice) is not None:
            if batches.next_batch().next_offset > offset:
                rest.append(HeaderlessBatch(view))
        self.has_next, self.next_batch = lambda: bool(rest), rest.popleft


class FetchedRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    """Reads two things that a broker may hold, and that would stop aiokafka at every restart."""

    def _unpack_records(self) -> Iterator[Any]:
        try:
            yield from super()._unpack_records()
        except UnicodeDecodeError:  # of a header's name, which no broker checks
            self._records.drop_headers_from(self.next_fetch_offset)
            yield from super()._unpack_records()

    def _contains_abort_marker(self, next_batch: Any) -> bool:
        # Compaction empties a producer's last marker, once its transaction's records are gone.
        marker = next(next_batch, None)
        return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


class BatchMessage(ConsumerMessage):
    """A whole batch as one Faust event. Faust spends four asyncio tasks on every event."""

    batch: Batch


class BatchThread(AIOKafkaConsumerThread):
    """The thread that runs aiokafka. Its own methods must be called through `run`."""

    consumer: "BatchConsumer"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._next_offsets: dict[TP, int] = {}

    async def run(self, call: Coroutine[Any, Any, Result]) -> Result:
        """Run a coroutine on this thread, beside any fetch that is waiting there."""
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self.thread_loop))

    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust would score records of aborted transactions.
        consumer._isolation_level = "read_committed"
        # Faust's 1.5 s holds up every partition that was not in the waiting request.
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS
        # aiokafka has no hook for these. Catching its error would lose other partitions' records.
        fetcher.MemoryRecords, fetcher.PartitionRecords = FetchedBytes, FetchedRecords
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
            wait = _FETCH_WAIT_MS / 1000
            fetched = await super()._fetch_records(consumer, wanted, wait, max_records)
        except OffsetOutOfRangeError as error:
            gone = error.args[0].keys() & self._next_offsets.keys()
            return {
                TP(*tp): [Batch(Place(*tp), self._next_offsets.pop(tp), [], None)] for tp in gone
            }
        except NoOffsetForPartitionError:  # from an assignment that came during the fetch
            return {}
        batches: dict[TP, list[Any]] = {}
        for tp in self._next_offsets.keys() & consumer.assignment():
            state = consumer._subscription.subscription.assignment.state_value(tp)
            if state.has_valid_position and (end := state.position) != self._next_offsets[tp]:
                batches[tp] = [Batch(Place(*tp), self._next_offsets[tp], fetched.get(tp, []), end)]
                self._next_offsets[tp] = end
        return batches

    async def deliver_from(self, place: Place, offset: int) -> None:
        """Start or restart a partition's batches, unless it has just been taken away."""
        consumer, tp = self._ensure_consumer(), TopicPartition(*place)
        if tp in consumer.assignment():
            consumer.seek(tp, offset)
            self._next_offsets[TP(*place)] = offset

    async def edge_offset(self, place: Place, *, is_end: bool) -> int:
        """Asked here because librdkafka's admin client never recovers from a broker's restart."""
        consumer, tp = self._ensure_consumer(), TopicPartition(*place)
        ask = consumer.end_offsets if is_end else consumer.beginning_offsets
        while True:
            with suppress(KafkaTimeoutError):
                return int((await ask([tp]))[tp])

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
