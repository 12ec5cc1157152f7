"""Reading a topic outside any consumer group."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple, Self

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster, explained
from worker.kafka.topics import Topic

_BATCH = 1000


class TopicRecord(NamedTuple):
    """A record, and its partition."""

    key: bytes | None
    value: bytes | None
    offset: int
    timestamp: int
    partition: int

    @classmethod
    def of(cls, message: Message) -> Self:
        """Raises KafkaException for a message that is an error."""
        if error := message.error():
            raise KafkaException(error)
        offset, partition = message.offset() or 0, message.partition() or 0
        return cls(message.key(), message.value(), offset, message.timestamp()[1], partition)


def is_end(message: Message) -> bool:
    """Whether this is the notice that a partition has been read to its end."""
    error = message.error()
    return error is not None and error.code() == KafkaError._PARTITION_EOF


class TopicScan:
    """A topic from a record time, or its start, to where it ended when the scan was made."""

    def __init__(self, cluster: Cluster, topic: Topic, since: int | None = None) -> None:
        """`since` is in milliseconds."""
        self._cluster = cluster
        self._name = topic.name
        self._since = since
        self._starts: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        with closing(cluster.reader()) as reader, explained(f"read the topic {topic.name!r}"):
            for p in range(topic.partitions):
                start, end = offset_range(cluster, reader, topic.name, p)
                if since is not None:
                    asked = [TopicPartition(topic.name, p, max(since, 0))]
                    found = reader.offsets_for_times(asked, cluster.timeout)[0].offset
                    start = end if found < 0 else found
                self._starts[p], self._ends[p] = start, end

    @property
    def size(self) -> int:
        """How many offsets there are to read."""
        return sum(self._ends.values()) - sum(self._starts.values())

    @property
    def ends(self) -> tuple[int, ...]:
        """For each partition, the offset after its last committed record."""
        return tuple(self._ends.values())

    def records(self, *, follow: bool = False) -> Iterator[TopicRecord]:
        """Each partition's records in order; with `follow`, for ever."""
        unread = {p for p, start in self._starts.items() if follow or start < self._ends[p]}
        patience = self._cluster.patience
        with closing(self._cluster.reader()) as reader, explained(f"read {self._name!r}"):
            reader.assign([TopicPartition(self._name, p, self._starts[p]) for p in unread])
            while unread:
                messages = _next_messages(reader, patience)
                if not messages and not follow:
                    raise ShiftwatchError(f"{self._name!r} gave no record for {patience:g} s")
                for message in messages:
                    p = message.partition() or 0
                    if not follow and (message.offset() or 0) >= self._ends[p]:
                        unread.discard(p)
                    elif not is_end(message):
                        record = TopicRecord.of(message)
                        if self._since is None or record.timestamp >= self._since:
                            yield record


def offset_range(cluster: Cluster, reader: Consumer, topic: str, partition: int) -> tuple[int, int]:
    """A partition's first offset, and the one after its last committed record."""
    # A partition that has just been created, or is changing leader, refuses for a moment.
    deadline = time.monotonic() + cluster.timeout
    while True:
        try:
            return reader.get_watermark_offsets(TopicPartition(topic, partition), cluster.timeout)
        except KafkaException:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


def _next_messages(reader: Consumer, patience: float) -> list[Message]:
    deadline = time.monotonic() + patience
    # Short waits, so that Ctrl-C is heard.
    while not (messages := reader.consume(_BATCH, 0.05)) and time.monotonic() < deadline:
        pass
    return messages
