"""Writing a partition in the ways that producers do, and knowing what it then holds."""

import asyncio
from contextlib import contextmanager
from unittest.mock import patch

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from aiokafka.record.memory_records import MemoryRecords
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tests.support.pipelines import NOON, TimedRecord


def write(producer, topic, pairs, timestamps=None):
    """The records, with the offsets that the broker gave them."""
    reports = []
    timestamps = timestamps or [NOON * 1000] * len(pairs)
    for (key, value), timestamp in zip(pairs, timestamps, strict=True):
        producer.produce(
            topic, value, key, timestamp=timestamp, on_delivery=lambda *got: reports.append(got)
        )
    assert producer.flush(60) == 0
    assert not any(error for error, _ in reports)
    return [
        TimedRecord(*pair, sent.offset(), timestamp)
        for pair, (_, sent), timestamp in zip(pairs, reports, timestamps, strict=True)
    ]


def transactional(app, name):
    """A producer. Making it aborts what an earlier one of this name has left open."""
    producer = app.producer(transactional_id=f"{app.app_id}.{name}", retry_backoff_ms=10)
    producer.init_transactions(60)
    producer.list_topics(timeout=60)
    return producer


@contextmanager
def transaction(producer, *, commits):
    producer.begin_transaction()
    yield
    (producer.commit_transaction if commits else producer.abort_transaction)(60)


class RawName(bytes):
    """A header's name, which aiokafka's slow builder writes as it is."""

    def encode(self, _encoding):
        return bytes(self)


def write_with_headers(app, topic, pairs, headers, codec=None):
    """One batch. Header names are bytes: Kafka does not check them, and Python's clients do."""

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=app.bootstrap) as producer:
            batch = producer.create_batch()
            code = {None: 0, "gzip": 1}[codec]
            batch._builder = _DefaultRecordBatchBuilderPy(2, code, 0, -1, -1, -1, 2**20)
            for (key, value), own in zip(pairs, headers, strict=True):
                named = [(RawName(name), content) for name, content in own]
                assert batch.append(key=key, value=value, timestamp=NOON * 1000, headers=named)
            return (await (await producer.send_batch(batch, topic, partition=0))).offset

    first = asyncio.run(send())
    return [TimedRecord(*pair, offset, NOON * 1000) for offset, pair in enumerate(pairs, first)]


def has_emptied_marker(app, topic):
    """Whether compaction has left a transaction's marker as a batch with no record.

    No client shows one, so this looks at the bytes that one fetches.
    """
    emptied = []

    def look(fetched):
        batches = MemoryRecords(fetched)
        while batch := batches.next_batch():
            emptied.append(batch.is_control_batch and not list(batch))
        return MemoryRecords(fetched)

    async def read():
        options = {"bootstrap_servers": app.bootstrap, "fetch_max_wait_ms": 20}
        async with AIOKafkaConsumer(auto_offset_reset="earliest", **options) as consumer:
            consumer.assign([TopicPartition(topic, 0)])
            while await consumer.getmany(timeout_ms=200):
                pass

    with patch("aiokafka.consumer.fetcher.MemoryRecords", look):
        asyncio.run(read())
    return any(emptied)


def stop_cleaning(app, topic):
    """Keep what a compacted topic now holds, so that every reader finds the same."""
    setting = {"incremental_operation": AlterConfigOpType.SET}
    entry = ConfigEntry("min.compaction.lag.ms", str(10**12), **setting)
    resource = ConfigResource("topic", topic, incremental_configs=[entry])
    app.admin.incremental_alter_configs([resource])[resource].result()
