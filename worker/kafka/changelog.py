"""One partition of a changelog, which only a writer that has read all of it can add to.

Each record says at which offset its writer expects it. One that lands elsewhere is a stray, and no
reader takes it: somebody else wrote first, or an earlier record was refused. A new owner's first
record therefore fences every former owner, however late that one's records arrive.
"""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from contextlib import closing
from typing import NamedTuple

from confluent_kafka import Message, TopicPartition

from worker.kafka.cluster import Cluster, explained
from worker.kafka.reading import TopicRecord, is_end
from worker.kafka.sending import Receipts, Sender

Change = tuple[bytes, bytes | None]
"""A key of the table and its new value. None deletes."""

_EXPECTED_OFFSET = "at"
_RECORDS_A_CHUNK = 500


class Chunk(NamedTuple):
    """Consecutive records."""

    changes: list[Change]
    strays: set[bytes]
    """Keys whose last record here is a stray."""
    end: int


class Changelog:
    """Reads and appends. Neither gives up while the broker is merely away."""

    def __init__(self, cluster: Cluster, sender: Sender, topic: str, partition: int) -> None:
        self._cluster = cluster
        self._sender = sender
        self._topic = topic
        self._partition = partition

    async def append(self, changes: Sequence[Change], at: int) -> bool:
        """Send changes to the offsets from `at` on. False if some became strays."""
        receipts = Receipts()
        for offset, (key, value) in enumerate(changes, at):
            headers = [(_EXPECTED_OFFSET, b"%d" % offset)]
            options = {"partition": self._partition, "headers": headers}
            self._sender.send(self._topic, key, value, receipts, **options)
        await self._sender.confirm(receipts)
        return receipts.last_offset == at + len(changes) - 1

    async def read(self, start: int, end: int) -> AsyncGenerator[Chunk]:
        """The records from `start` to at least `end`, where compaction may have left none."""
        with closing(self._cluster.reader()) as reader, explained(f"read {self._topic!r}"):
            reader.assign([TopicPartition(self._topic, self._partition, start)])
            while start < end:
                if messages := reader.consume(_RECORDS_A_CHUNK, 0):
                    yield (chunk := _chunk(messages))
                    start = chunk.end
                await asyncio.sleep(0 if messages else 0.005)


def is_stray(message: Message) -> bool:
    """A record that names no offset is an operator's, and is taken as it is."""
    landed = b"%d" % (message.offset() or 0)
    return dict(message.headers() or ()).get(_EXPECTED_OFFSET, landed) != landed


def _chunk(messages: list[Message]) -> Chunk:
    changes: list[Change] = []
    strays: set[bytes] = set()
    for message in messages:
        if not is_end(message) and (key := (record := TopicRecord.of(message)).key):
            if is_stray(message):
                strays.add(key)
            else:
                changes.append((key, record.value))
                strays.discard(key)
    last = messages[-1]
    return Chunk(changes, strays, (last.offset() or 0) + (not is_end(last)))
