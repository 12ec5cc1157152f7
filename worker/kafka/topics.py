"""Creating Shiftwatch's own topics, and checking those that exist."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import ConfigResource, ResourceType
from confluent_kafka.cimpl import NewPartitions, NewTopic

from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster, explained
from worker.kafka.retrying import retried
from worker.kafka.roles import CHANGELOG, DEFAULT_RECORD, MODELS, OUTPUT, Role

log = logging.getLogger(__name__)

BROKER_DEFAULT = -1
"""In place of a number of partitions or replicas."""


class Topic(NamedTuple):
    """A topic that exists."""

    name: str
    partitions: int
    id: str
    """Differs after the topic is deleted and created again. Empty on the built-in cluster."""
    record_bytes: int = DEFAULT_RECORD
    segment_bytes: int = DEFAULT_RECORD
    """Like `record_bytes`, a limit on a whole batch."""


def existing_topic(cluster: Cluster, name: str, advice: str = "create it first") -> Topic:
    """A topic that is not ours to create."""
    partitions = cluster.partition_counts().get(name)
    if partitions is None:
        raise ShiftwatchError(f"the topic {name!r} does not exist; {advice}")
    if cluster.is_built_in:
        return Topic(name, partitions, "")
    with explained(f"describe the topic {name!r}"):
        return _describe(cluster, name)


def topic_config(cluster: Cluster, name: str) -> dict[str, str]:
    """Every setting of a topic. Raises KafkaException."""
    resource = ConfigResource(ResourceType.TOPIC, name)
    pending = cluster.admin.describe_configs([resource], request_timeout=cluster.timeout)
    return {key: entry.value for key, entry in pending[resource].result().items()}


async def topics_now(cluster: Cluster, names: Sequence[str]) -> dict[str, Topic | None]:
    """Each topic that a broker answers for; None if it does not exist."""
    if cluster.is_built_in:
        return {}
    cluster.admin.poll(0)  # or its log messages pile up
    found: dict[str, Topic | None] = {}
    asked = TopicCollection(list(names))
    for name, answer in cluster.admin.describe_topics(
        asked, request_timeout=cluster.timeout
    ).items():
        try:
            found[name] = _described(await asyncio.wrap_future(answer))
        except KafkaException as error:
            if error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                found[name] = None
    return found


def _describe(cluster: Cluster, name: str) -> Topic:
    pending = cluster.admin.describe_topics(
        TopicCollection([name]), request_timeout=cluster.timeout
    )
    return _described(pending[name].result())


def _described(found: Any) -> Topic:
    halves = found.topic_id.get_most_significant_bits(), found.topic_id.get_least_significant_bits()
    return Topic(found.name, len(found.partitions), "".join(f"{h % 2**64:016x}" for h in halves))


def plain_topic(cluster: Cluster, name: str, partitions: int = BROKER_DEFAULT) -> Topic:
    """A topic with the broker's defaults, created if need be."""
    return _own_topic(cluster, name, partitions, OUTPUT)


def models_topic(cluster: Cluster) -> Topic:
    """The compacted models topic, created if need be. Only its partition 0 is used."""
    return _own_topic(cluster, cluster.settings.models, 1, MODELS)


def changelog_topic(cluster: Cluster, source: Topic) -> Topic:
    """The changelog of a sensor topic, created if need be, partition for partition."""
    name = cluster.settings.changelog(source.name)
    topic = _own_topic(cluster, name, source.partitions, CHANGELOG)
    if topic.record_bytes < CHANGELOG.least_record:
        raise ShiftwatchError(
            f"the topic {name!r} takes records of {topic.record_bytes} bytes, too few for a "
            f"stream's state; set max.message.bytes={CHANGELOG.usual_record}"
        )
    counts = (
        f"{source.name!r} has {source.partitions} partitions and its changelog {name!r} has "
        f"{topic.partitions}"
    )
    if topic.partitions > source.partitions:
        raise ShiftwatchError(
            f"{counts}, so the state is of another topic. Use a new app id, or stop the workers "
            "and delete the changelog, and every stream starts afresh"
        )
    if topic.partitions < source.partitions:
        if not cluster.settings.manage_topics:
            raise ShiftwatchError(f"{counts}; give the changelog as many")
        _grow(cluster, name, source.partitions)
        log.error(
            "%s. It has been grown; keys that moved to another partition start afresh", counts
        )
    return topic._replace(partitions=source.partitions)


def _own_topic(cluster: Cluster, name: str, partitions: int, role: Role) -> Topic:
    if cluster.is_built_in:  # there, a topic appears when it is asked about
        cluster.admin.list_topics(name, cluster.timeout)
    if cluster.is_built_in or not cluster.settings.manage_topics:
        return existing_topic(cluster, name, "create it, or set manage_topics to true")
    if name not in cluster.partition_counts():
        _create(cluster, name, partitions, role.config)
    with explained(f"read the configuration of the topic {name!r}"):
        topic, actual = _once_known(cluster, name)
    if fault := role.policy_fault(actual["cleanup.policy"]):
        raise ShiftwatchError(f"the topic {name!r} {fault}; set cleanup.policy={role.policy}")
    return topic._replace(
        record_bytes=int(actual["max.message.bytes"]),
        segment_bytes=int(actual.get("segment.bytes") or DEFAULT_RECORD),
    )


def _once_known(cluster: Cluster, name: str) -> tuple[Topic, dict[str, str]]:
    """A new topic reaches one broker before another, and any of them may be asked."""
    return retried(
        lambda: (_describe(cluster, name), topic_config(cluster, name)),
        [KafkaError.UNKNOWN_TOPIC_OR_PART],
        cluster.timeout,
    )


def _create(cluster: Cluster, name: str, partitions: int, config: dict[str, str]) -> None:
    replicas = cluster.settings.replication_factor or BROKER_DEFAULT
    request = NewTopic(name, partitions, replicas, config=config)
    with explained(f"create the topic {name!r}"):
        try:
            cluster.admin.create_topics([request], request_timeout=cluster.timeout)[name].result()
            log.info("created the topic %s", name)
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:  # by another worker
                raise
    _await_partitions(cluster, name, 1)


def _grow(cluster: Cluster, name: str, partitions: int) -> None:
    request = [NewPartitions(name, partitions)]
    with explained(f"give the topic {name!r} {partitions} partitions"):
        try:
            cluster.admin.create_partitions(request, request_timeout=cluster.timeout)[name].result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.INVALID_PARTITIONS:  # another worker was first
                raise
    _await_partitions(cluster, name, partitions)


def _await_partitions(cluster: Cluster, name: str, count: int) -> None:
    deadline = time.monotonic() + cluster.timeout
    while cluster.partition_counts().get(name, 0) < count and time.monotonic() < deadline:
        time.sleep(0.05)
