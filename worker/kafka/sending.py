"""Sending records, and knowing that they arrived."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from confluent_kafka import KafkaError, KafkaException, Message

from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster
from worker.kafka.topics import Topic

_FRAMING = 512


class Receipts:
    """A set of sends that can be awaited together."""

    def __init__(self) -> None:
        self.pending = 0
        self.last_offset = -1


class Sender:
    """A producer for which one refused record is an error, raised by every later call."""

    def __init__(self, cluster: Cluster, topics: Sequence[Topic]) -> None:
        # A topic's limit applies to a whole batch.
        smallest = min(topic.record_bytes for topic in topics)
        self._producer = cluster.producer(max(min(smallest, 1_000_000) - _FRAMING, 1))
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
        while True:
            try:
                self._producer.produce(topic, value, key, on_delivery=report, **options)
                break
            except BufferError:
                self.poll(0.05)
            except KafkaException as error:
                raise ShiftwatchError(_refusal(topic, error.args[0])) from error
        if receipts is not None:
            receipts.pending += 1

    def poll(self, timeout: float = 0) -> None:
        """Take in the broker's answers. Raises if any send has failed."""
        self._producer.poll(timeout)
        if self._failure:
            raise ShiftwatchError(self._failure)

    async def confirm(self, receipts: Receipts) -> None:
        """Return once the broker has stored every one of these sends."""
        self.poll()
        while receipts.pending:
            await asyncio.sleep(0.002)
            self.poll()

    def flush(self) -> None:
        """Block until the broker has stored everything."""
        while self._producer.flush(0.2):
            self.poll()
        self.poll()

    def _report(self, error: KafkaError | None, message: Message) -> None:
        if error and not self._failure:
            self._failure = _refusal(message.topic(), error)

    def _reporter(self, receipts: Receipts) -> Callable[[KafkaError | None, Message], None]:
        def report(error: KafkaError | None, message: Message) -> None:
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


def _refusal(topic: str | None, error: KafkaError) -> str:
    return f"a record for the topic {topic!r} was not stored: {error.str()}"
