"""What the benchmark asks of Kafka, beside records."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from confluent_kafka import KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec
from confluent_kafka.cimpl import NewTopic

from scripts.speed.figures import MeasurementError
from scripts.speed.wire import Connection

_SECONDS = 60


class Cluster:
    """A cluster that takes plaintext."""

    def __init__(self, bootstrap: str) -> None:
        self.bootstrap = bootstrap
        self._admin = AdminClient({"bootstrap.servers": bootstrap, "log_level": 2})
        self._admin.list_topics(timeout=10)

    def create(self, topic: str, partitions: int) -> None:
        """Make a topic, and wait until each partition's leader serves it."""
        self._admin.create_topics([NewTopic(topic, partitions, -1)])[topic].result(_SECONDS)
        deadline = time.monotonic() + _SECONDS
        while time.monotonic() < deadline:
            with suppress(KafkaException):
                if len(self.ends(topic)) == partitions:
                    return
            time.sleep(0.1)
        raise MeasurementError(f"the new topic {topic} has no leaders")

    def ends(self, topic: str) -> list[TopicPartition]:
        """Each partition, at its end."""
        numbers = self._admin.list_topics(topic, _SECONDS).topics[topic].partitions
        latest = OffsetSpec.latest()  # type: ignore[no-untyped-call]
        if not (asked := {TopicPartition(topic, n): latest for n in numbers}):
            return []
        answers = self._admin.list_offsets(asked, request_timeout=_SECONDS).items()
        return [TopicPartition(topic, at.partition, end.result().offset) for at, end in answers]

    def leaders(self, topic: str) -> dict[tuple[str, int], list[int]]:
        """The partitions that each broker leads."""
        known = self._admin.list_topics(topic, _SECONDS)
        led: dict[tuple[str, int], list[int]] = {}
        for number, partition in known.topics[topic].partitions.items():
            broker = known.brokers[partition.leader]
            led.setdefault((str(broker.host), broker.port), []).append(number)
        return led

    def size(self, topic: str) -> int:
        """The bytes of one replica on disk."""
        total = 0
        for address, partitions in self.leaders(topic).items():
            with closing(Connection(*address)) as connection:
                total += connection.sizes(topic, partitions)
        return total

    def members(self, group: str) -> dict[str, int]:
        """The id of each member of a group, and how many partitions it has."""
        found = self._admin.describe_consumer_groups([group])[group].result(_SECONDS)
        return {m.member_id: len(m.assignment.topic_partitions) for m in found.members}

    @contextmanager
    def reserved(self, name: str) -> Iterator[str]:
        """At the end, delete the group of this name and every topic whose name holds it."""
        try:
            yield name
        finally:
            topics = [t for t in self._admin.list_topics(timeout=_SECONDS).topics if name in t]
            for deletion in self._admin.delete_topics(topics).values() if topics else ():
                deletion.result(_SECONDS)
            with suppress(KafkaException):  # there is none, or a killed member is still in it
                self._admin.delete_consumer_groups([name])[name].result(_SECONDS)
