"""A partition keeps to its share of memory, and its alerts and states do not show it."""

import asyncio
import gc
import weakref

import pytest

from tests.support.data import interleaved, series
from tests.support.partitions import PLACE, Cluster
from tests.support.pipelines import records
from worker.config.loading import load_settings
from worker.config.settings import Settings
from worker.errors import UsageError
from worker.faust_bridge.batch import Batch
from worker.models.binding import record_key
from worker.pipeline.packed import Packed
from worker.service import memory
from worker.service.memory import Memory, Share

FLEET = records(interleaved({f"k{i}": series(i, 120, [100]) for i in range(30)}))


def run(share):
    cluster, weights = Cluster(), []

    async def life():
        partition, _ = cluster.start(detectors=["multiscale"], warmup=70)
        for start in range(0, len(FLEET), 100):
            await partition.take(
                Batch(PLACE, start, Packed.of(FLEET[start:][:100]), start + 100), share
            )
            weights.append(partition._pipelines[0].cache.streams.weight)
        await partition.close()

    asyncio.run(life())
    return cluster, max(weights)


def test_share_is_kept_with_the_same_alerts_and_table(monkeypatch):
    monkeypatch.setattr(memory, "_LEAST_SHARE", 0)
    (free, most), (capped, most_capped) = run(Share()), run(Share(weight=40_000))
    assert most_capped <= 40_000 < most / 4
    assert (free.counts["streams_evicted"], len(free.alerts)) == (0, 30)
    assert (capped.alerts, capped.stored) == (free.alerts, free.stored)


def test_blocks_and_baselines_are_stored_early_so_that_no_stream_is_evicted():
    (_, most), (capped, most_capped) = run(Share()), run(Share(weight=200_000))
    assert most_capped <= 200_000 < most
    assert capped.counts["streams_evicted"] == 0


def test_bank_that_most_streams_have_left_is_freed(monkeypatch, model):
    monkeypatch.setattr(memory, "_LEAST_SHARE", 0)

    async def life(share):
        cluster, half = Cluster(), 30 * 60
        partition, _ = cluster.start()
        await partition.take(Batch(PLACE, 0, Packed.of(FLEET[:half]), half), Share())
        for number in range(1, 30):  # all but one leave their baselines
            cluster.catalog.add(number, record_key("default", b"k%d" % number), model)
        await partition.take(Batch(PLACE, half, Packed.of(FLEET[half:]), len(FLEET)), share)
        streams = partition._pipelines[0].cache.streams
        weight, waste = streams.weight, streams.waste
        await partition.close()
        return weight, waste, (cluster.alerts, cluster.states())

    weight, waste, expected = asyncio.run(life(Share()))
    assert waste > weight / 2
    _, left, outcome = asyncio.run(life(Share(weight=1.1 * weight)))
    assert (left, outcome) == (0, expected)


def test_shares_and_models_add_up_to_less_than_the_limit():
    allowed = Memory(Settings(memory_limit="64GiB", cached_streams=80))
    share = allowed.share(8, 2**35)
    assert (share.streams, 2**34 < 8 * share.weight < 2**35) == (10, True)


def test_limit_that_cannot_be_kept_is_said_once(caplog):
    allowed = Memory(Settings(memory_limit="1GiB"))
    allowed.share(8, 0)
    assert not caplog.messages
    assert allowed.share(8, 2**30).weight == allowed.share(9, 2**30).weight > 0
    (said,) = caplog.messages
    assert "8 partitions and 1024 MiB of calibrated models need 640 MiB more" in said


def test_closed_partition_lets_go_of_its_streams():
    partition, _ = Cluster().start()
    streams = weakref.ref(partition._pipelines[0].cache.streams)
    asyncio.run(partition.close())
    gc.collect()
    assert streams() is None


@pytest.mark.parametrize(
    ("given", "size"),
    [
        ("2GiB", 2**31),
        ("2Gi", 2**31),
        ("1.5 G", 15 * 10**8),
        ("900MB", 9 * 10**8),
        ("1000000000", 10**9),
    ],
)
def test_limit_is_read_as_people_and_kubernetes_write_it(given, size):
    assert load_settings(None, {"SHIFTWATCH_MEMORY_LIMIT": given}, {}).memory_limit == size


@pytest.mark.parametrize(("given", "said"), [("lots", "such as 2GiB"), ("2048", "at least 768MiB")])
def test_wrong_limit_is_named(given, said):
    with pytest.raises(UsageError, match=f"memory_limit: .*{said}"):
        load_settings(None, {"SHIFTWATCH_MEMORY_LIMIT": given}, {})
