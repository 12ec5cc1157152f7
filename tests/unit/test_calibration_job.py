"""How `calibrate` gathers references, and shares their fits among cores."""

import json
import os
import signal
import subprocess
from collections import Counter, defaultdict
from contextlib import closing, suppress
from random import Random

import pytest

from tests.support.data import series
from tests.support.pipelines import records
from worker.calibration import blocks, parallel
from worker.calibration.cores import usable_cores
from worker.calibration.fit import Task
from worker.calibration.fitter import Fitter
from worker.calibration.job import Calibration
from worker.config.settings import Limits, Monitor
from worker.errors import ShiftwatchError
from worker.pipeline.collector import Collector
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder
from worker.pipeline.records import UnusableError


def varied_records(rng):
    """Keys whose messages change shape, often or seldom, among records that are unusable."""
    shapes = {}
    for i in range(6000):
        key = rng.choice([b"a", b"b", b"c", b"d"] * 9 + [None, b"", b"too long"])
        if key not in shapes or rng.random() < (0.5 if key == b"a" else 0.03):
            names = rng.sample("pqrstuv", rng.randrange(1, 4))
            shapes[key] = rng.choice([names, names, 2, 3])
        if isinstance(shape := shapes[key], int):
            values = [rng.choice([rng.random()] * 9 + [None]) for _ in range(shape)]
        else:
            values = {name: rng.random() for name in rng.sample(shape, len(shape))}
        time = rng.choice([1772366400 + i] * 9 + [None, "soon"])
        value = json.dumps({"ts": time, "values": values}).encode()
        yield key, rng.choice([value] * 30 + [None, b"{", b"\xef\xbb\xbf" + value])


def one_by_one(given, limits, most_rows):
    """The rows of each key and the counts, by the rules as they are stated."""
    counts, samples, references = Counts(), defaultdict(list), {}
    decoder = Decoder(Monitor(), limits, counts)
    for record in given:
        try:
            key, sample = decoder.key(record), decoder.sample(record)
        except UnusableError as error:
            counts[f"rejected.{error.reason}"] += 1
        else:
            samples[key].append(sample)
            counts["samples"] += 1
    for key, own in samples.items():
        latest, rows = own[-most_rows:], references.setdefault(key, Collector())
        lengths = Counter(s.array_length for s in reversed(latest) if s.array_length)
        for sample in latest:
            if sample.array_length in (None, *dict(lengths.most_common(1))):
                with suppress(UnusableError):
                    rows.add(sample, rows.widened_for(sample, limits.channels))
    return references, counts


@pytest.mark.parametrize(("channels", "most_rows"), [(1024, 20_000), (4, 333)])
@pytest.mark.parametrize("least_for_bulk", [1, 10_000])
def test_blocks_give_the_rows_that_single_records_do(
    monkeypatch, least_for_bulk, channels, most_rows
):
    monkeypatch.setattr(blocks, "_LEAST_FOR_BULK", least_for_bulk)
    monkeypatch.setattr(blocks, "_BATCH_RECORDS", 700)
    given, limits = records(varied_records(Random(0))), Limits(channels=channels, key_bytes=4)
    references, counts = one_by_one(given, limits, most_rows)
    with closing(Calibration(Monitor(reference_rows=most_rows), limits)) as job:
        job.read(given)
        assert (job.counts, job.key_count()) == (counts, 4)
        for key, expected in references.items():
            rows = job.reference(key)
            assert rows.layout == expected.layout
            assert rows.readings.tobytes() == expected.readings.tobytes()
            assert rows.times.tobytes() == expected.times.tobytes()


@pytest.fixture
def processes(monkeypatch):
    """Those that are started for fits, which here are always two."""
    started, start = [], subprocess.Popen

    def noted(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", noted)
    monkeypatch.setattr(parallel, "usable_cores", lambda: 2)
    monkeypatch.setattr(parallel, "_LEAST_FOR_PROCESSES", 1)
    return started


def fleet(monitor):
    job = Calibration(monitor, Limits())
    for key in range(9):
        rows = series(key, 50 if key == 3 else 150).tolist()
        job.read(records((b"%d" % key, json.dumps(row).encode()) for row in rows))
    return closing(job)


def test_processes_give_the_models_and_warnings_of_one_core(processes, monkeypatch):
    def outcome():
        with fleet(Monitor()) as job:
            fits = job.models(pooled=False)
            return [(key, f.binding and f.binding.to_bytes(), f.warnings) for key, f in fits]

    apart = outcome()
    monkeypatch.setattr(parallel, "usable_cores", lambda: 1)
    assert outcome() == apart
    assert [process.returncode for process in processes] == [-signal.SIGKILL] * 2


def test_an_error_in_a_process_is_told_plainly_and_ends_them_all(processes):
    with fleet(Monitor(arl="30d")) as job, pytest.raises(ShiftwatchError, match="key '0': a budg"):
        list(job.models(pooled=False))
    assert [process.returncode for process in processes] == [-signal.SIGKILL] * 2


def test_a_process_that_is_killed_is_an_error_and_no_hang(processes):
    with closing(Fitter()) as fitter:
        processes[0].kill()
        with pytest.raises(ShiftwatchError, match="ended by signal 9; if memory ran out"):
            fitter.fit(Task(Monitor(), b"k", Collector(), None))


def test_a_process_ends_quietly_with_its_input(processes, capfd):
    with closing(Fitter()):
        processes[0].stdin.close()
        assert processes[0].wait(60) == 0
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/", {}, 8),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "6400000 100000"}, 8),
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("2:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_cores_follow_affinity_and_quota(tmp_path, monkeypatch, group, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores
