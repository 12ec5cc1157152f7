"""The last records of a topic's partitions, in bounded time."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing

from confluent_kafka import IsolationLevel, Message, TopicPartition
from confluent_kafka.admin import OffsetSpec

from worker.doctor.survey import Survey
from worker.kafka.cluster import explained
from worker.kafka.reading import TopicRecord, is_end

_BATCH = 50  # small, since each record may be megabytes


class Tail:
    """A topic's partitions that have a leader, as they were when this was made."""

    def __init__(self, survey: Survey, topic: str) -> None:
        self._cluster = survey.cluster
        self._topic = topic
        partitions = survey.led(topic)
        self.first = self._offsets(partitions, OffsetSpec.earliest())  # type: ignore[no-untyped-call]
        self.end = self._offsets(partitions, OffsetSpec.latest())  # type: ignore[no-untyped-call]
        self.unfinished: set[int] = set()
        """The partitions that `records` has not read to their end."""

    def records(
        self, each: int, skip: Callable[[Message], bool] = lambda _: False
    ) -> Iterator[TopicRecord]:
        """Those of each partition's last `each` offsets that come within `broker_timeout`."""
        starts = {p: max(self.first[p], end - each) for p, end in self.end.items()}
        self.unfinished = unread = {p for p, start in starts.items() if start < self.end[p]}
        if not unread:
            return
        deadline = time.monotonic() + self._cluster.timeout
        with closing(self._cluster.reader()) as reader, explained(f"read {self._topic!r}"):
            reader.assign([TopicPartition(self._topic, p, starts[p]) for p in unread])
            while unread and time.monotonic() < deadline:
                for message in reader.consume(_BATCH, 0.05):
                    record = None if is_end(message) else TopicRecord.of(message)
                    if (p := message.partition() or 0) not in unread:
                        continue
                    if record and record.offset < self.end[p] and not skip(message):
                        yield record
                    if not record or record.offset + 1 >= self.end[p]:
                        unread.discard(p)
                        # A busy partition would otherwise crowd out the rest.
                        reader.pause([TopicPartition(self._topic, p)])

    def _offsets(self, partitions: list[int], which: OffsetSpec) -> dict[int, int]:
        with explained(f"find the offsets of the topic {self._topic!r}"):
            answers = self._cluster.admin.list_offsets(
                {TopicPartition(self._topic, p): which for p in partitions},
                isolation_level=IsolationLevel.READ_COMMITTED,
                request_timeout=self._cluster.timeout,
            )
            return {place.partition: answer.result().offset for place, answer in answers.items()}
