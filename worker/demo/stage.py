"""A cluster for the demo, left as it was found."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager

from confluent_kafka import Producer

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster, explained
from worker.kafka.reading import offset_range
from worker.kafka.topics import plain_topic

_PARTITIONS = 4


@contextmanager
def stage(base: Settings) -> Iterator[Cluster]:
    """A cluster with a reference and a sensor topic, and settings with a new app id for them."""
    app_id = f"shiftwatch-demo-{secrets.token_hex(4)}"
    topics = {"topics": (f"{app_id}.sensors",), "reference_topics": (f"{app_id}.reference",)}
    monitor = base.only_monitor().model_copy(update=topics)
    settings = base.model_copy(update={"app_id": app_id, "monitors": (monitor,)})
    with (_on_real_cluster if base.bootstrap else _on_built_in_cluster)(settings) as cluster:
        for topic in monitor.topics + monitor.reference_topics:
            plain_topic(cluster, topic, _PARTITIONS)
        yield cluster


@contextmanager
def _on_real_cluster(settings: Settings) -> Iterator[Cluster]:
    cluster = Cluster(settings)
    try:
        yield cluster
    finally:
        prefix = f"{settings.app_id}."
        with explained(f"delete the demo's topics, whose names start with {prefix}"):
            if made := [name for name in cluster.partition_counts() if name.startswith(prefix)]:
                for deletion in cluster.admin.delete_topics(made).values():
                    deletion.result()
        # This may fail: with its topics gone the group has no offsets, and Kafka drops it anyway.
        cluster.admin.delete_consumer_groups([settings.app_id])[settings.app_id].exception()


@contextmanager
def _on_built_in_cluster(settings: Settings) -> Iterator[Cluster]:
    """The Kafka-protocol cluster inside librdkafka, which serves on loopback while `host` lives."""
    host = Producer({"test.mock.num.brokers": 1, "logger": logging.getLogger("librdkafka")})
    (broker,) = host.list_topics(timeout=settings.broker_timeout).brokers.values()
    cluster = Cluster(settings.model_copy(update={"bootstrap": f"{broker.host}:{broker.port}"}))
    yield cluster
    # It keeps the last 5 MB of a partition, and silently drops the rest.
    with closing(cluster.reader()) as reader:
        for topic, partitions in cluster.partition_counts().items():
            if any(offset_range(cluster, reader, topic, p)[0] for p in range(partitions)):
                raise ShiftwatchError(f"the built-in cluster ran out of room and cut {topic!r}")
