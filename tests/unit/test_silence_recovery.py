"""Silence and expiry through a partition's real checkpoints, cut at any record of the changelog."""

import asyncio
import random
from contextlib import suppress

import pytest

from tests.support.partitions import PLACE, Cluster, CrashError
from tests.support.pipelines import timed
from worker.faust_bridge.batch import Batch
from worker.pipeline.packed import Packed
from worker.service import checkpoint, memory
from worker.service.marker import MARKER_KEY
from worker.service.memory import Share

SHARES = Share(streams=1), Share(weight=9000), Share(), Share()
TIMES = {"silent_after": "10s", "expire_after": "25s"}


def fleet(rng):
    """Keys that come and go, with steps, disorder, gaps in the whole fleet and wild times."""
    pairs, second, active = [], 0, {"a", "b"}
    while len(pairs) < 1500:
        second += 1 if rng.random() < 0.99 else rng.choice([12, 40])
        active ^= {key for key in "abcde" if rng.random() < 0.04}
        for key in sorted(active) * 3:
            error = 10**7 if rng.random() < 0.003 else rng.choice([0, 0, 0, -2, -30])
            pairs.append((key, second + error))
    return [
        record._replace(value=b"%f" % rng.gauss(record.offset // 300 * 9, 1))
        for record in timed(pairs)
    ]


async def troubled_life(cluster, records, rng):
    partition, position = cluster.start(rng.randrange(40), **TIMES)

    async def score(batches):
        nonlocal position
        for _ in range(batches):
            if batch := records[position : position + rng.choice([1, 20, 150, 400])]:
                fetched = Batch(PLACE, position, Packed.of(batch), position + len(batch))
                await partition.take(fetched, rng.choice(SHARES))
                position += len(batch)
            await asyncio.sleep(0)

    while position < len(records):
        await score(rng.randrange(3))
        jobs = partition.checkpoint(), score(rng.randrange(4))
        for failure in await asyncio.gather(*jobs, return_exceptions=True):
            if failure:
                raise failure
    await partition.close()


@pytest.mark.parametrize("seed", range(25))
def test_alerts_and_states_depend_on_the_records_alone(seed, monkeypatch):
    rng = random.Random(seed)
    records = fleet(rng)
    calm, cluster = Cluster().run(records, **TIMES), Cluster()
    monkeypatch.setattr(checkpoint, "_SLICE_BYTES", 1)
    monkeypatch.setattr(memory, "_LEAST_SHARE", 0)
    monkeypatch.setattr(checkpoint, "_DELETIONS_A_SLICE", 1)
    while True:
        with suppress(CrashError):
            asyncio.run(troubled_life(cluster, records, rng))
            break
    last = [records[-1]._replace(offset=len(records))]  # so that one more checkpoint is written
    calm.run(records + last, **TIMES)
    cluster.run(records + last, **TIMES)
    assert calm.counts["streams_expired"] > 0
    assert cluster.alerts == calm.alerts
    assert cluster.states() == calm.states()
    assert {key.split(b"/")[-1] for key in cluster.stored} == {*calm.states(), MARKER_KEY}
    assert cluster.counts["corrupt_states"] == 0


def two_keys(a, b):
    return timed(sorted([("a", t) for t in a] + [("b", t) for t in b], key=lambda pair: pair[1]))


def test_stream_that_is_only_on_disk_goes_silent_and_is_deleted_after_the_marker():
    records = two_keys(range(60), range(100))
    cluster = Cluster().run(records[:120], **TIMES).run(records, **TIMES)
    assert cluster.silences() == [("a", 59, 10)]
    assert [(key, value is None) for key, value in cluster.log[-4:]] == [
        (MARKER_KEY, False),
        (b"baseline/default/a", True),
        (b"state/default/a", True),
        (MARKER_KEY, False),
    ]


def test_cut_between_a_new_baseline_and_its_state_leaves_the_old_life_whole():
    records = two_keys([*range(70), *range(100, 160)], range(160))
    calm, cluster = Cluster().run(records, **TIMES), Cluster().run(records[:120], **TIMES)
    cluster.run(records, **TIMES)
    names = [key for key, _ in cluster.log]
    del cluster.log[names.index(b"baseline2/default/a") + 1 :]
    cluster.run(records, **TIMES)
    assert (cluster.states(), cluster.counts["corrupt_states"]) == (calm.states(), 0)
    assert cluster.alerts == calm.alerts


@pytest.mark.parametrize(
    ("earlier", "later", "expected"),
    [
        (None, "10s", [("a", 4, 10)]),  # counted from the restart
        ("60s", "10s", [("a", 4, 26)]),  # overdue at the first record
        ("10s", "40s", [("a", 4, 10)]),  # not raised a second time
    ],
)
def test_changed_setting_neither_loses_nor_repeats_an_alert(earlier, later, expected):
    records = two_keys(range(5), range(90))
    cluster = Cluster().run(records[:35], silent_after=earlier).run(records, silent_after=later)
    assert cluster.silences() == expected
