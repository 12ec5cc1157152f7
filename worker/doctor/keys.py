"""Noticing a key that arrives on more than one partition."""

from collections.abc import Iterator
from itertools import pairwise

from worker.doctor.finding import Finding, fault, warning
from worker.kafka.reading import TopicRecord
from worker.text import counted, key_text, some

_SHOWN_BYTES = 64


class KeyPlaces:
    """Where and when each key was seen. A long key costs no more than a short one."""

    def __init__(self) -> None:
        self._spans: dict[tuple[bytes, int], dict[int, tuple[int, int]]] = {}

    def __len__(self) -> int:
        return len(self._spans)

    def add(self, record: TopicRecord) -> None:
        """Take in one record."""
        if key := record.key:
            spans = self._spans.setdefault((key[:_SHOWN_BYTES], hash(key)), {})
            time = record.timestamp
            first, last = spans.get(record.partition, (time, time))
            spans[record.partition] = min(first, time), max(last, time)

    def findings(self, topic: str) -> Iterator[Finding]:
        """A key whose times on two partitions overlap is split. Otherwise it has only moved."""
        split, moved = list[str](), list[str]()
        for (key, _), spans in sorted(item for item in self._spans.items() if len(item[1]) > 1):
            overlaps = any(b[0] <= a[1] for a, b in pairwise(sorted(spans.values())))
            (split if overlaps else moved).append(
                f"{key_text(key)!r} (partitions {some(sorted(spans))})"
            )
        remedy = (
            "give every producer the same partitioner; "
            "librdkafka's matches Java's only with partitioner=murmur2_random"
        )
        if split:
            yield fault(
                f"{topic!r} has {counted(len(split), 'key')} arriving on more than one partition, "
                f"each part watched as a stream of its own: {some(split)}",
                remedy,
            )
        if moved:
            yield warning(
                f"{topic!r} has {counted(len(moved), 'key')} that moved from one partition to "
                f"another, and so started afresh: {some(moved)}",
                f"nothing, if partitions were added; otherwise {remedy}",
            )
