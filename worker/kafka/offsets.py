"""Asking where partitions begin and end, without blocking the event loop."""

import asyncio
import logging

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec

from worker.kafka.cluster import Cluster, explained

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.25
_EARLIEST, _LATEST = OffsetSpec.earliest(), OffsetSpec.latest()  # type: ignore[no-untyped-call]


async def first_offset(cluster: Cluster, topic: str, partition: int) -> int:
    """The oldest offset that Kafka still holds. Waits out a broker's absence."""
    return await _ask(cluster, TopicPartition(topic, partition), _EARLIEST)


async def end_offset(cluster: Cluster, topic: str, partition: int) -> int:
    """The offset after the last committed record. Waits out a broker's absence."""
    return await _ask(cluster, TopicPartition(topic, partition), _LATEST)


async def _ask(cluster: Cluster, place: TopicPartition, which: OffsetSpec) -> int:
    with explained(f"find the offsets of the topic {place.topic!r}"):
        while True:
            (answer,) = cluster.admin.list_offsets(
                {place: which},
                isolation_level=IsolationLevel.READ_COMMITTED,
                request_timeout=cluster.timeout,
            ).values()
            try:
                # A partition with no leader gives -1, and no error.
                if (offset := (await asyncio.wrap_future(answer)).offset) >= 0:
                    return int(offset)
            except KafkaException as error:
                if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise
                log.debug("no offsets yet for %s: %s", place.topic, error)
            await asyncio.sleep(_RETRY_SECONDS)
