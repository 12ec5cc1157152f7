"""The parts of the speed benchmark that need no broker."""

import math
import sys
from contextlib import closing

import numpy as np
import orjson
import pytest
from aiokafka.partitioner import murmur2
from aiokafka.record.memory_records import MemoryRecords

from scripts.speed.batches import BEACON_KEY, BEACON_VALUE, CHANNELS, Encoder, Samples
from scripts.speed.feed import Sent, repeats_before
from scripts.speed.figures import MIB, Figure, MeasurementError
from scripts.speed.keys import key_names, key_number, partitions_of
from scripts.speed.processes import Process
from scripts.speed.progress import Progress
from scripts.speed.scenarios.latency import produced_at
from scripts.speed.scenarios.million import differing
from scripts.speed.stages import by_stage


def encoded(keys, indices, shift=0.0, seed=1, beacon=False):
    samples = Samples(np.array(keys), np.array(indices), np.full(len(keys), shift))
    data, payload = Encoder(key_names(100), seed, alike=False).batch(samples, 1234, beacon)
    batch = MemoryRecords(data).next_batch()
    assert batch.validate_crc()
    return list(batch), payload


def readings(key, count, **options):
    records, _ = encoded([key] * count, range(count), **options)
    return np.array([list(orjson.loads(record.value)["values"].values()) for record in records])


def test_another_client_reads_a_batch():
    (*records, beacon), payload = encoded([7, 42] * 100, np.arange(200) // 2, beacon=True)
    assert [record.offset for record in [*records, beacon]] == list(range(201))
    assert (beacon.key, beacon.value, beacon.timestamp) == (BEACON_KEY, BEACON_VALUE, 1234)
    assert [key_number(record.key.decode()) for record in records] == [7, 42] * 100
    assert payload == sum(len(record.key) + len(record.value) for record in records)
    first, second = (orjson.loads(record.value) for record in records[:4:2])
    assert tuple(first["values"]) == CHANNELS
    assert second["ts"] - first["ts"] == 1000


def test_sample_depends_on_its_seed_key_and_index_alone():
    value = encoded([3], [9])[0][0].value
    assert encoded([5, 3, 3], [0, 8, 9])[0][2].value == value
    assert encoded([3], [9], seed=2)[0][0].value != value


def test_noise_is_normal_and_independent_across_keys_channels_and_time():
    rows = np.hstack([readings(key, 10_000) for key in (0, 1)])
    scores = (rows - rows.mean(0)) / rows.std(0)
    correlations = np.corrcoef(np.hstack([scores[1:], scores[:-1]]).T)
    assert np.abs(correlations - np.eye(32)).max() < 0.045
    assert (scores**4).mean() == pytest.approx(3, abs=0.06)
    assert len(np.unique(rows, axis=0)) == len(rows)


@pytest.mark.parametrize("shift", [3.0, -200.0])
def test_shift_moves_the_first_channel_by_so_many_deviations(shift):
    healthy = readings(0, 2000)
    moves = (readings(0, 2000, shift=shift) - healthy) / healthy.std(0)
    assert moves[:, 0] == pytest.approx(shift, rel=0.05)
    assert not moves[:, 1:].any()


def test_keys_are_partitioned_as_java_clients_do():
    names = key_names(1_000_000)[::997]
    expected = [(murmur2(name.tobytes()) & 0x7FFFFFFF) % 8 for name in names]
    assert partitions_of(names, 8).tolist() == expected


def test_key_that_repeats_in_a_write_gets_its_next_indices():
    assert repeats_before(np.array([5, 2, 5, 5, 2, 9])).tolist() == [0, 0, 1, 2, 1, 0]


def test_progress_is_interpolated_and_ignores_repeats():
    progress = Progress(2)
    for mark in [(0, 0, 100), (1, 1, 50), (2, 0, 300), (3, 0, 200), (4, 0, 700), (5, 1, 450)]:
        progress.note(*mark)
    assert progress.between(1, 3) == (500 - 200) + (250 - 50)
    assert progress.all_started() == 1
    assert progress.first_to_reach([700, 450]) == 4
    assert progress.first_to_reach([701, 451]) == math.inf


@pytest.mark.parametrize(("offset", "time"), [(10, 1), (19, 1), (20, 3)])
def test_alert_is_dated_by_the_write_that_held_its_sample(offset, time):
    sent = [Sent(0, [0, 10]), Sent(1, [5, 20]), Sent(2, [9, 20]), Sent(3, [9, 21])]
    assert produced_at({"source": {"partition": 1, "offset": offset}}, sent) == time


def test_alerts_are_compared_by_all_but_their_place():
    alert = {"id": "a", "key": "k", "statistic": 14.1, "source": {"offset": 1}}
    assert differing([alert], [alert | {"id": "b", "source": {"offset": 2}}]) == 0
    assert differing([alert], [alert | {"statistic": 14.2}]) == 2
    assert differing([], [alert]) == 1


@pytest.mark.parametrize(
    ("value", "verdict"), [(2, "pass"), (0.9, "**miss**"), (4, "**miss**"), (math.nan, "**miss**")]
)
def test_figure_is_judged_by_its_bounds(value, verdict):
    row = Figure("Delay", value, "s", least=1, most=3).row("latency")
    assert row.endswith(f"| ≥ 1 s, ≤ 3 s | {verdict} |")


def test_thread_time_is_divided_as_its_samples_are():
    outer = "thread (7): MainThread;process (/app/worker/pipeline/pipeline.py:9)"
    stacks = f"{outer};decode (/app/worker/pipeline/bulk/decoder.py:3) 30\n{outer} 10\n"
    assert list(by_stage(stacks, {7: 8.0, 8: 1.0}).items()) == [
        ("decode", 6.0),
        ("look-up", 2.0),
        ("other threads (librdkafka, RocksDB)", 1.0),
    ]


def test_process_counts_its_children_and_reports_a_failure(tmp_path):
    child = "import time; held = b'x' * 2**26\nwhile time.process_time() < 0.4: pass"
    parent = (
        f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}]); exit('no')"
    )
    with closing(Process([sys.executable, "-c", parent], tmp_path / "parent.log")) as process:
        with pytest.raises(MeasurementError, match="parent ended with status 1:\nno"):
            process.finish()
        assert process.cpu() > 0.2
        assert process.peak() > 64 * MIB
