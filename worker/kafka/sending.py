"""Sending records, and knowing that they arrived."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster
from worker.kafka.topics import Topic

Headed = tuple[bytes, bytes | None, Any]
"""A key, a value and headers."""
_Report = Callable[[KafkaError | None, Message], None]

_FRAMING = 512
_QUEUE_BYTES = 32 * 2**20
_BATCH_BYTES, _LINGER_MS = 1_000_000, 5
# A checkpoint's slice should be one batch: librdkafka spins while a second one waits for the first.
_BULK_BATCH_BYTES, _BULK_LINGER_MS = 5 * 2**20, 10
_POLL_SECONDS = 0.002


class Receipts:
    """A set of sends that can be awaited together."""

    def __init__(self) -> None:
        self.pending = 0
        self.last_offset = -1


class Sender:
    """A producer for which one refused record is an error, raised by every later call."""

    def __init__(
        self, cluster: Cluster, topics: Sequence[Topic], bulk: Sequence[Topic] = ()
    ) -> None:
        """The `bulk` topics have a queue and connections of their own, and hold up no others."""
        self._producers = [_producer(cluster, topics, _BATCH_BYTES, _LINGER_MS)]
        if bulk:
            self._producers.append(_producer(cluster, bulk, _BULK_BATCH_BYTES, _BULK_LINGER_MS))
        self._bulk = {topic.name for topic in bulk}
        self._turn = asyncio.Lock()
        self._overflow = deque[tuple[str, bytes | None, bytes | None, _Report, dict[str, Any]]]()
        self._failure: str | None = None

    def send(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        receipts: Receipts | None = None,
        **options: Any,
    ) -> None:
        """Queue a record, with any `partition`, `headers` or `timestamp`. Blocks while full."""
        report = self._report if receipts is None else self._reporter(receipts)
        while not self._try(topic, key, value, report, options):
            self._producers[topic in self._bulk].poll(0.05)
            self.poll()
        if receipts is not None:
            receipts.pending += 1

    def post(
        self, topic: str, key: bytes | None, value: bytes | None, receipts: Receipts, **options: Any
    ) -> None:
        """As `send`, but it never blocks: what does not fit waits here, for `poll`.

        To bound what waits, call `wait_for_room` now and then.
        """
        record = topic, key, value, self._reporter(receipts), options
        if self._overflow or not self._try(*record):
            self._overflow.append(record)
        receipts.pending += 1

    async def wait_for_room(self) -> None:
        """Return once all that was posted is in the producer's queue."""
        while self._overflow:
            await asyncio.sleep(_POLL_SECONDS)
            self.poll()

    async def send_many(
        self, topic: str, partition: int, records: Iterable[Headed], receipts: Receipts
    ) -> None:
        """Queue records in order. While the queue is full, this waits without blocking."""
        produce, report = self._producers[topic in self._bulk].produce, self._reporter(receipts)
        async with self._turn:  # or several would share the room, in many small batches
            for key, value, headers in records:
                while True:
                    try:
                        produce(topic, value, key, partition, on_delivery=report, headers=headers)
                        break
                    except BufferError:
                        await asyncio.sleep(_POLL_SECONDS)
                        self.poll()
                    except KafkaException as error:
                        raise ShiftwatchError(_refusal(topic, error.args[0])) from error
                receipts.pending += 1

    def poll(self) -> None:
        """Take in the broker's answers. Raises if any send has failed."""
        for producer in self._producers:
            producer.poll(0)
        if self._failure:
            raise ShiftwatchError(self._failure)
        while self._overflow and self._try(*self._overflow[0]):
            self._overflow.popleft()

    async def confirm(self, receipts: Receipts) -> None:
        """Return once the broker has stored every one of these sends."""
        self.poll()
        while receipts.pending:
            await asyncio.sleep(_POLL_SECONDS)
            self.poll()

    def flush(self) -> None:
        """Block until the broker has stored everything."""
        while any(producer.flush(0.2) for producer in self._producers) or self._overflow:
            self.poll()
        self.poll()

    def _try(
        self,
        topic: str,
        key: bytes | None,
        value: bytes | None,
        report: _Report,
        options: dict[str, Any],
    ) -> bool:
        producer = self._producers[topic in self._bulk]
        try:
            producer.produce(topic, value, key, on_delivery=report, **options)
        except BufferError:
            return False
        except KafkaException as error:
            raise ShiftwatchError(_refusal(topic, error.args[0])) from error
        return True

    def _report(self, error: KafkaError | None, message: Message) -> None:
        if error and not self._failure:
            self._failure = _refusal(message.topic(), error)

    def _reporter(self, receipts: Receipts) -> _Report:
        def report(error: KafkaError | None, message: Message) -> None:
            if error:
                self._report(error, message)
            receipts.pending -= 1
            receipts.last_offset = max(receipts.last_offset, message.offset() or 0)

        return report


def send_all(cluster: Cluster, topic: Topic, messages: Iterable[tuple[bytes | None, bytes]]) -> int:
    """Send keys and values, block until all are stored, and return how many there were."""
    sender, count = Sender(cluster, [topic]), 0
    for key, value in messages:
        sender.send(topic.name, key, value)
        sender.poll()
        count += 1
    sender.flush()
    return count


def _producer(cluster: Cluster, topics: Sequence[Topic], most: int, linger_ms: int) -> Producer:
    # A topic's limits apply to a whole batch.
    batch = min(most, *(min(topic.record_bytes, topic.segment_bytes) for topic in topics))
    queue = max(_QUEUE_BYTES, *(topic.record_bytes + 1024 for topic in topics))
    return cluster.producer(max(batch - _FRAMING, 1), linger_ms, queue)


def _refusal(topic: str | None, error: KafkaError) -> str:
    return f"a record for the topic {topic!r} was not stored: {error.str()}"
