"""Publishing models and resets, and listing them."""

import logging
from collections.abc import Iterator

from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster
from worker.kafka.reading import TopicRecord, TopicScan
from worker.kafka.sending import Sender
from worker.kafka.topics import existing_topic, models_topic
from worker.models.binding import Binding
from worker.models.reset import RESET_PREFIX, Reset
from worker.text import key_text, time_text

log = logging.getLogger(__name__)

# One partition puts all models in one order, so one offset names a version of them all.
MODELS_PARTITION = 0

UNFINISHED_PREFIX = b"!unfinished/"
"""Of the key of an empty record that stands while a monitor has only some of its models."""


class ModelPublisher:
    """Writes to the models topic. Nothing is certain until `flush` returns."""

    def __init__(self, cluster: Cluster) -> None:
        self._topic = models_topic(cluster)
        self._sender = Sender(cluster, [self._topic])

    def add(self, binding: Binding) -> None:
        """Queue one binding."""
        key, value = binding.record_key, binding.to_bytes()
        if (size := len(key) + len(value) + 128) > self._topic.record_bytes:
            raise ShiftwatchError(
                f"the model for {key_text(key)!r} needs {size} bytes; raise max.message.bytes on "
                f"{self._topic.name!r}, or watch fewer channels"
            )
        self._sender.send(self._topic.name, key, value, partition=MODELS_PARTITION)
        self._sender.poll()

    def withdraw(self, binding: Binding) -> None:
        """Queue the removal of one binding."""
        self._sender.send(self._topic.name, binding.record_key, None, partition=MODELS_PARTITION)

    def reset(self, order: Reset) -> None:
        """Queue one reset."""
        self._sender.send(
            self._topic.name, order.record_key, order.to_bytes(), partition=MODELS_PARTITION
        )

    def mark(self, monitor: str, *, unfinished: bool) -> None:
        """Queue the mark that more of a monitor's models are to come, or its removal."""
        key, value = unfinished_key(monitor), b"" if unfinished else None
        self._sender.send(self._topic.name, key, value, partition=MODELS_PARTITION)

    def flush(self) -> None:
        """Block until all are stored."""
        self._sender.flush()


def unfinished_key(monitor: str) -> bytes:
    """The key of a monitor's mark."""
    return UNFINISHED_PREFIX + monitor.encode()


def names_binding(key: bytes) -> bool:
    """Whether a record's key is that of a binding, and not of a reset or a mark."""
    return not key.startswith((RESET_PREFIX, UNFINISHED_PREFIX))


def current_names(cluster: Cluster) -> set[bytes]:
    """The key of every record that has not been withdrawn."""
    stands = {record.key or b"": record.value is not None for record in _records(cluster)}
    return {name for name, current in stands.items() if current}


def published(cluster: Cluster) -> list[tuple[Binding, str, bool]]:
    """Each binding that the topic still holds, oldest first: when it came, and if it is current."""
    found, latest, topic = [], {}, cluster.settings.models
    for record in _records(cluster):
        if not names_binding(record.key or b""):
            continue
        try:
            if record.value is not None:
                found.append((Binding.from_bytes(record.value), record))
            latest[record.key] = record.offset
        except ShiftwatchError as error:
            log.warning("offset %d of %s is ignored: %s", record.offset, topic, error)
    return [(b, time_text(r.timestamp * 1000), latest[r.key] == r.offset) for b, r in found]


def _records(cluster: Cluster) -> Iterator[TopicRecord]:
    topic = existing_topic(cluster, cluster.settings.models, "calibrate first, or check --app-id")
    return TopicScan(cluster, topic._replace(partitions=MODELS_PARTITION + 1)).records()
