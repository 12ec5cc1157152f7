"""A header that aiokafka cannot read changes nothing about the records of a fetch."""

import struct
import tomllib
from importlib.metadata import requires
from pathlib import Path

import pytest
from aiokafka.consumer.fetcher import READ_COMMITTED
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from aiokafka.structs import TopicPartition
from packaging.requirements import Requirement

from tests.support.input_topics import RawName
from worker.faust_bridge.consumer import FetchedBytes, FetchedRecords

ROOT = Path(__file__).parents[2]
PAIRS = [(b"k", b"1"), (None, b""), (b"", None), (b"\xff", b"x" * 300), (b"k", b"5")]
CRC, ATTRIBUTES, APPEND_TIME = 17, 21, 8


def batch(base, name, codec, times):
    builder = _DefaultRecordBatchBuilderPy(2, codec, 0, -1, -1, -1, 2**20)
    for n, (key, value) in enumerate(PAIRS):
        headers = [(RawName(name), None), ("trace", b"1")] if n == 2 else []
        builder.append(2 * n, -1 if times == "none" else 1000 - 7 * n, key, value, headers)
    built = builder.build()
    built[ATTRIBUTES + 1] |= APPEND_TIME * (times == "broker's")
    struct.pack_into(">q", built, 0, base)
    struct.pack_into(">I", built, CRC, calc_crc32c(bytes(built[ATTRIBUTES:])))
    return bytes(built)


@pytest.mark.parametrize("times", ["producer's", "broker's", "none"])
@pytest.mark.parametrize("codec", range(5), ids=["plain", "gzip", "snappy", "lz4", "zstd"])
@pytest.mark.parametrize("start", [0, 3, 12, 15])
def test_records_are_those_that_aiokafka_gives_under_a_sound_name(start, codec, times):
    def fetch(name):
        names = {0: b"fine", 10: name, 20: b"fine"}
        whole = [batch(base, own, codec, times) for base, own in names.items() if base + 9 > start]
        return b"".join(whole) + whole[0][:40]  # a broker may cut the last one short

    def plain(fetched):
        batches = MemoryRecords(fetched)
        while batches.has_next():
            yield from batches.next_batch()

    def fields(records):
        return [(r.offset, r.timestamp, r.key, r.value) for r in records]

    with pytest.raises(UnicodeDecodeError):
        list(plain(fetch(b"\xff")))
    options = [], start, None, None, True, READ_COMMITTED
    records = FetchedRecords(TopicPartition("t", 0), FetchedBytes(fetch(b"\xff")), *options)
    assert fields(records) == fields(r for r in plain(fetch(b"fine")) if r.offset >= start)
    assert records.next_fetch_offset == 29


@pytest.mark.parametrize("codec", ["snappy", "lz4", "zstd"])
def test_runtime_requirements_hold_what_aiokafka_needs_for_a_codec(codec):
    def names(lines):
        return {Requirement(line).name for line in lines if not line.startswith("#")}

    extra = [r for r in map(Requirement, requires("aiokafka")) if r.marker]
    needed = {r.name for r in extra if r.marker.evaluate({"extra": codec})}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert needed
    assert needed <= names(declared) & names((ROOT / "requirements.txt").read_text().splitlines())
