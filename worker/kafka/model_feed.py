"""Following the models topic."""

import asyncio
import logging

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster, explained
from worker.kafka.model_topic import MODELS_PARTITION, UNFINISHED_PREFIX
from worker.kafka.reading import TopicRecord, is_end
from worker.kafka.topics import Topic
from worker.models.binding import Binding, monitor_of
from worker.models.catalog import Catalog
from worker.models.reset import RESET_PREFIX, Reset
from worker.pipeline.counts import Counts
from worker.text import key_text

log = logging.getLogger(__name__)


class ModelFeed:
    """Keeps a catalog up to date with the models that suit this worker's monitors."""

    def __init__(self, cluster: Cluster, topic: Topic, counts: Counts, ignored: set[bytes]) -> None:
        """`ignored` is kept as the names whose latest model is not in use."""
        self.catalog = Catalog()
        self.topic, self.partition = topic, MODELS_PARTITION
        self._counts = counts
        self._ignored = ignored
        self._monitors = {monitor.name: monitor for monitor in cluster.settings.monitors}
        self._strangers: set[str] = set()
        self._position = 0
        self._reader = cluster.reader()
        self._reader.assign([TopicPartition(topic.name, MODELS_PARTITION, OFFSET_BEGINNING)])

    def poll(self) -> None:
        """Take in whatever has arrived."""
        with explained(f"read the topic {self.topic.name!r}"):
            while messages := self._reader.consume(100, 0):
                for message in messages:
                    if is_end(message):
                        self._position = message.offset() or 0
                    else:
                        self._enter(TopicRecord.of(message))

    async def catch_up(self, end: int) -> None:
        """Return once the catalog holds everything before the offset `end`."""
        while self._position < end:
            await asyncio.sleep(0.005)
            self.poll()

    def close(self) -> None:
        """Release the consumer."""
        self._reader.close()

    def _enter(self, record: TopicRecord) -> None:
        self._position = record.offset + 1
        name = record.key or b""
        if name.startswith(RESET_PREFIX):
            self._enter_reset(name, record)
        elif not name.startswith(UNFINISHED_PREFIX):
            self._enter_binding(name, record)

    def _enter_reset(self, name: bytes, record: TopicRecord) -> None:
        try:
            order = None if record.value is None else Reset.from_bytes(record.value)
        except ShiftwatchError as error:
            self._counts["resets_ignored"] += 1
            log.error("%r is ignored: %s", key_text(name), error)
            return
        self.catalog.add(record.offset, name, order)

    def _enter_binding(self, name: bytes, record: TopicRecord) -> None:
        owner = monitor_of(name)
        if (monitor := self._monitors.get(owner)) is None:
            if owner not in self._strangers:
                self._strangers.add(owner)
                log.warning(
                    "models for the monitor %r are ignored: this worker has none so named", owner
                )
            return
        try:
            model = None if record.value is None else Binding.from_bytes(record.value).model
            if model and (conflict := model.conflict_with(monitor)):
                raise ShiftwatchError(f"model {model.id} contradicts the settings: {conflict}")
        except ShiftwatchError as error:
            self._counts["models_ignored"] += 1
            self._ignored.add(name)
            log.error("the model for %r is ignored: %s", key_text(name), error)
            return
        self._counts["models_read"] += 1
        self._ignored.discard(name)
        self.catalog.add(record.offset, name, model)
