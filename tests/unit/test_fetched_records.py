"""The records of a fetch are those that aiokafka's own parser gives."""

import os
import random
import struct
import subprocess
import sys
import tomllib
from contextlib import suppress
from importlib.metadata import requires
from pathlib import Path

import numpy as np
import pytest
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.legacy_records import _LegacyRecordBatchBuilderPy
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from aiokafka.structs import TopicPartition
from packaging.requirements import Requirement

from tests.support.batches import CRC, LAST_DELTA, batch, sealed
from tests.support.input_topics import RawName
from worker.faust_bridge.framing import APPEND_TIME, CONTROL, HEADER, TRANSACTIONAL, crc32c
from worker.faust_bridge.unpacking import PART_BYTES, unpack

ROOT = Path(__file__).parents[2]
ABORT, COMMIT = b"\0\0\0\0", b"\0\0\0\1"


def random_fetch(seed, name=b"trace"):
    """A compacted log of three producers, cut short, and its aborted transactions."""
    rng = random.Random(seed)
    codecs = rng.choice([[0], range(5)])
    base, log, aborted, begun = 2**33, [], [], {}

    headers = [(RawName(name), None), ("at", b"1")]

    def field():
        return rng.choice([None, b"", b"\xff", b"x" * rng.randrange(400)])

    for _ in range(rng.randrange(1, 25)):
        producer, span = rng.randrange(3), rng.randrange(1, 9)
        if producer in begun and rng.random() < 0.4:
            key, first, span = rng.choice([ABORT, COMMIT]), begun.pop(producer), 1
            aborted += [(producer, first)] * (key == ABORT)
            records, codec, flags = [(0, 5, key, bytes(6))], 0, CONTROL | TRANSACTIONAL
        else:
            kept = [n for n in range(span) if rng.random() < 0.7]
            times = [-1, 0, 1_700_000_000_000 + rng.randrange(999)]
            records = [(n, rng.choice(times), field(), field(), headers * (n % 2)) for n in kept]
            codec, flags = rng.choice(codecs), rng.choice([0, APPEND_TIME])
            if producer:
                flags |= TRANSACTIONAL
                begun.setdefault(producer, base)
        options = {"codec": codec, "flags": flags, "producer": producer, "span": span}
        log.append(batch(base, records, **options))
        base += span + rng.randrange(2)
    start = 2**33 + rng.randrange(struct.unpack_from(">i", log[0], LAST_DELTA)[0] + 1)
    return b"".join(log) + log[0][: rng.randrange(HEADER)], start, aborted


def fields(records):
    return [(r.offset, -1 if r.timestamp is None else r.timestamp, r.key, r.value) for r in records]


def expected(fetched, start, aborted=()):
    options = list(aborted), start, None, None, True, READ_COMMITTED
    records = PartitionRecords(TopicPartition("t", 0), MemoryRecords(fetched), *options)
    return fields(records), records.next_fetch_offset


def found(*fetch):
    parts = list(unpack(*fetch))
    for records, _ in parts:
        assert records.rows.flags.c_contiguous
        assert records.rows.flags.writeable
    return [record for part in parts for record in fields(part.records)], parts[-1].end


def test_records_are_those_that_aiokafka_gives():
    for seed in range(200):
        fetch = random_fetch(seed)
        assert found(*fetch) == expected(*fetch), seed


def test_header_that_aiokafka_cannot_read_changes_nothing():
    with pytest.raises(UnicodeDecodeError):
        expected(*random_fetch(0, b"\xff"))
    for seed in range(20):
        assert found(*random_fetch(seed, b"\xff")) == expected(*random_fetch(seed))


def test_marker_that_compaction_has_emptied_is_passed():
    marker = batch(1, [], flags=CONTROL | TRANSACTIONAL, producer=7, span=1)
    fetched = marker + batch(2, [(0, 5, b"k", b"v")])
    assert found(fetched, 1, [(7, 0)]) == ([(2, 5, b"k", b"v")], 3)


@pytest.mark.parametrize("magic", [0, 1])
def test_older_formats_are_read_among_the_present_one(magic):
    builder = _LegacyRecordBatchBuilderPy(magic, 0, 2**20)
    for offset in range(3):
        builder.append(offset, 9, None, b"old")
    old, new = bytes(builder.build()), batch(3, [(0, 5, b"k", b"new")])
    assert found(old + new, 1) == (expected(old, 1)[0] + expected(new, 3)[0], 4)


def test_highly_compressed_fetch_is_inflated_a_part_at_a_time():
    value = bytes(PART_BYTES // 2)
    fetched = b"".join(batch(n, [(0, 5, b"k", value)], codec=4) for n in range(9))
    parts = [(len(records), end) for records, end in unpack(fetched, 0)]
    assert parts == [(2, 2), (2, 4), (2, 6), (2, 8), (1, 9)]


def test_any_changed_byte_under_the_checksum_is_noticed():
    sound = batch(0, [(n, 5, b"k", b"value") for n in range(3)])
    for at in range(CRC, len(sound)):
        with pytest.raises(CorruptRecordException):
            found(sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :], 0)


def test_damage_behind_a_valid_checksum_never_points_outside_the_bytes():
    rng = random.Random(0)
    for _ in range(3000):
        built = bytearray(batch(0, [(n, 5, b"k", b"v" * 30) for n in range(3)]))
        at, size = rng.randrange(8, len(built)), rng.choice([1, 1, 2, 10])
        built[at : at + size] = rng.choice([rng.randbytes(size), b"\xff" * size, b"\xfe" * size])
        with suppress(CorruptRecordException):
            for records, _ in unpack(sealed(built), 0):
                starts, sizes = records.rows[:, 0:4:2], records.rows[:, 1:4:2]
                assert ((starts >= 0) & (starts <= len(records.content))).all()
                assert ((sizes >= -1) & (sizes <= len(records.content) - starts)).all()


def test_checksum_is_the_same_on_a_processor_with_no_instruction_for_it(tmp_path):
    content = bytes(range(251))
    assert crc32c(np.frombuffer(content, np.uint8), 0, 251) == calc_crc32c(content)
    code = (
        "import numpy; from worker.faust_bridge.framing import crc32c;"
        "print(crc32c(numpy.arange(251, dtype='u1'), 0, 251))"
    )
    env = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", code], env=env, cwd=ROOT)
    assert int(printed) == calc_crc32c(content)


@pytest.mark.parametrize("codec", ["snappy", "lz4", "zstd"])
def test_runtime_requirements_hold_what_aiokafka_needs_for_a_codec(codec):
    def names(lines):
        return {Requirement(line).name for line in lines if not line.startswith("#")}

    extra = [r for r in map(Requirement, requires("aiokafka")) if r.marker]
    needed = {r.name for r in extra if r.marker.evaluate({"extra": codec})}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert needed
    assert needed <= names(declared) & names((ROOT / "requirements.txt").read_text().splitlines())
