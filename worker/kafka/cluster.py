"""The connection to a cluster, and the settings that every client of it shares."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer
from confluent_kafka.admin import BrokerMetadata, ClusterMetadata

from worker.config.settings import Settings
from worker.errors import ShiftwatchError
from worker.kafka.contact import NoContactError, connect
from worker.kafka.security import security_options


class Cluster:
    """Makes clients. Creating it fails, with a plain message, if no broker lets it in.

    Only that first contact gives up: the clients made here reconnect for as long as they live.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.timeout = settings.broker_timeout
        self.patience = 6 * self.timeout
        """Seconds for which a read that has begun may make no progress."""
        self._common: dict[str, Any] = {
            "bootstrap.servers": settings.servers,
            "client.id": settings.app_id,
            "logger": logging.getLogger("librdkafka"),
            **security_options(settings.security),
        }
        self.admin = connect(self._common, settings)
        metadata = self._metadata()
        self.is_built_in = (metadata.cluster_id or "").startswith("mockCluster")
        """Whether this is the cluster inside librdkafka, which answers no admin request."""
        self.brokers = sorted(_address(broker) for broker in metadata.brokers.values())
        """The addresses that the cluster advertised at the first contact."""
        if self.brokers and not set(self.brokers) & set(settings.servers.split(",")):
            self.contact(",".join(self.brokers))

    def contact(self, advertised: str) -> None:
        """Raise, with the cause, unless one of these brokers lets a new client in."""
        try:
            connect(self._common | {"bootstrap.servers": advertised}, self.settings)
        except NoContactError as error:
            fault = f"{self.settings.servers} sends its clients on to {advertised}, but "
            remedy = error.remedy if error.refused else "check the brokers' advertised.listeners"
            raise NoContactError(fault + error.fault, remedy, refused=error.refused) from None

    def partition_counts(self) -> dict[str, int]:
        """Every topic that exists. Asking for all of them makes no broker create one."""
        topics = self._metadata().topics
        return {name: len(topic.partitions) for name, topic in topics.items() if topic.partitions}

    def _metadata(self) -> ClusterMetadata:
        try:
            return self.admin.list_topics(timeout=self.timeout)
        except KafkaException as error:
            raise ShiftwatchError(
                f"no Kafka broker answered at {self.settings.servers} within {self.timeout:g} s "
                f"({error.args[0].str()}); check --bootstrap"
            ) from None

    def producer(self, batch_bytes: int, linger_ms: int, queue_bytes: int) -> Producer:
        """An idempotent producer that partitions keys as Java clients do."""
        options = {
            "enable.idempotence": True,
            "acks": "all",
            "partitioner": "murmur2_random",
            "message.max.bytes": 1_000_000_000,  # the topic's limit is the one that counts
            "batch.size": batch_bytes,
            "linger.ms": linger_ms,
            "queue.buffering.max.kbytes": queue_bytes // 1024,
            "socket.nagle.disable": True,
        }
        return Producer(self._common | options)

    def reader(self, group: str | None = None) -> Consumer:
        """A consumer for `assign` and `committed`, which joins no group and commits nothing."""
        options = {
            "group.id": group or self.settings.reader_group,
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "earliest",
            "isolation.level": "read_committed",
            "fetch.wait.max.ms": 100,
            "fetch.queue.backoff.ms": 20,
            "queued.max.messages.kbytes": 2**14,
        }
        return Consumer(self._common | options)


def _address(broker: BrokerMetadata) -> str:
    host = str(broker.host)
    return f"[{host}]:{broker.port}" if ":" in host else f"{host}:{broker.port}"


@contextmanager
def explained(action: str) -> Iterator[None]:
    """Turn a client's error into one that says what was being done."""
    try:
        yield
    except KafkaException as error:
        raise ShiftwatchError(f"cannot {action}: {error.args[0].str()}") from error
