"""The order of a checkpoint, against stand-ins that note each step."""

import asyncio

import pytest

from tests.support.data import interleaved, series
from tests.support.partitions import PLACE, partition_in
from tests.support.pipelines import edition, records
from worker.config.settings import Monitor
from worker.faust_bridge.batch import Batch
from worker.faust_bridge.table import TableLostError
from worker.pipeline.counts import Counts
from worker.pipeline.packed import Packed
from worker.service import checkpoint
from worker.service.marker import MARKER_KEY, Marker
from worker.service.memory import Share

RECORDS = records(interleaved({"k": series(0, 100, [20]), "j": series(1, 100)}))


class World:
    """The group, the table and the sender in one."""

    lease = 60

    def __init__(self, model):
        self.steps, self.stored, self.unconfirmed = [], {}, {}
        self.owner, self.refused_topic = True, None
        self.counts = Counts()
        self.catalog = edition({b"": model}).catalog
        self.alone, self.damaged = True, False
        start = Marker("", 0, self.catalog.version, 0)
        self.partition = partition_in(self, Monitor(topics=["sensors"]), start)

    def take(self, start, end, share=None):
        batch = Batch(PLACE, start, Packed.of(RECORDS[start:end]), end)
        return self.partition.take(batch, share or Share())

    def close(self):
        pass

    def get(self, key):
        if self.damaged:
            raise TableLostError
        return self.stored.get(key)

    def scan(self, prefix):
        return []

    async def append(self, changes, at):
        self.steps += ["send log"] * len(changes)
        await asyncio.sleep(0)
        self.steps.append("confirm log")
        return self.alone

    async def wait_for_room(self):
        pass

    def settle(self):
        pass

    def write(self, entries, last_offset):
        self.steps.append("rocksdb")
        self.stored.update(entries)

    def post(self, topic, key, value, receipts, **options):
        if topic == self.refused_topic:
            raise OSError
        self.unconfirmed[receipts] = topic
        self.steps.append(f"send {topic}")

    async def confirm(self, receipts):
        await asyncio.sleep(0)
        if receipts in self.unconfirmed:
            self.steps.append(f"confirm {self.unconfirmed.pop(receipts)}")

    async def commit(self, place, offset):
        self.steps.append(f"commit {offset}")
        return self.owner

    async def deliver_from(self, place, offset):
        self.steps.append(f"seek {offset}")


@pytest.fixture
def world(model):
    world = World(model)
    run(world.partition._ownership.confirm())
    world.steps.clear()
    return world


def run(*steps):
    async def in_turn():
        for step in steps:
            await step

    asyncio.run(in_turn())


def test_checkpoint_takes_its_five_steps_in_order(world):
    run(world.take(0, 100), world.partition.checkpoint())
    assert world.steps == [
        "send alerts",
        "confirm alerts",
        "commit 0",
        *["send log"] * 3,
        "confirm log",
        "rocksdb",
        "commit 100",
    ]


def test_idle_partition_is_parked_until_just_before_it_scores_again(world):
    def marker():
        return Marker.from_bytes(world.stored[MARKER_KEY])

    async def scenario():
        await world.take(0, 10)
        for scored_until in (None, 10):
            await world.partition.checkpoint()
            assert marker().scored_until == scored_until
        world.steps.clear()
        await world.partition.checkpoint()
        assert not world.steps
        await world.take(10, 100)
        assert marker().scored_until is None
        assert world.steps[-2:] == ["rocksdb", "send alerts"]

    run(scenario())


def test_former_owner_writes_nothing(world):
    world.owner = False
    run(
        world.take(0, 10),
        world.partition.checkpoint(),
        world.take(10, 100),
        world.partition.close(),
    )
    assert world.steps == ["commit 0"]


def test_worker_that_cannot_be_sure_of_its_partition_asks_before_it_scores(world):
    world.lease = 0
    run(world.take(0, 10), world.partition.checkpoint())
    world.steps.clear()
    world.owner = False
    run(world.take(10, 100))
    assert world.steps == ["commit 10"]
    assert world.partition.closed


def test_stray_records_reach_neither_rocksdb_nor_the_group(world):
    world.alone = False
    run(world.take(0, 10), world.partition.checkpoint())
    assert world.steps[-1] == "confirm log"
    assert world.partition.closed


def test_damaged_table_closes_the_partition_with_nothing_written(world):
    world.damaged = True
    run(world.take(0, 100), world.partition.close())
    assert world.steps == []


def test_scoring_during_a_sliced_checkpoint_is_neither_committed_nor_unconfirmed(
    world, monkeypatch
):
    monkeypatch.setattr(checkpoint, "_SLICE_BYTES", 1)

    async def both():
        await asyncio.gather(world.partition.checkpoint(), world.take(10, 100))

    run(world.take(0, 10), both())
    assert world.steps[-1] == "commit 10"
    assert Marker.from_bytes(world.stored[MARKER_KEY]).position == 10
    later_states = [i for i, step in enumerate(world.steps) if step == "send log"][1:]
    assert world.steps.index("confirm alerts") < later_states[0]


def test_spread_checkpoint_rests_between_slices_and_ends_by_itself(world, monkeypatch):
    monkeypatch.setattr(checkpoint, "_UNHURRIED_SLICE_BYTES", 1)
    run(world.take(0, 10), world.partition.checkpoint(0.05))
    assert world.steps.count("rocksdb") > 1
    assert world.steps[-1] == "commit 10"


@pytest.mark.parametrize("cause", ["close", "models", "eviction", "crowding"])
def test_spread_checkpoint_hurries_for_whatever_needs_its_end(
    world, monkeypatch, raised_model, cause
):
    monkeypatch.setattr(checkpoint, "_UNHURRIED_SLICE_BYTES", 1)

    async def scenario():
        await world.take(0, 10)
        spread = asyncio.create_task(world.partition.checkpoint(3600))
        await asyncio.sleep(0.01)
        await world.take(10, 20)
        assert "rocksdb" in world.steps
        assert "commit 10" not in world.steps
        if cause == "models":
            world.catalog.add(7, b"default/", raised_model)
        monkeypatch.setattr(Share, "is_crowded", lambda *_: cause == "crowding")
        share = Share(streams=1) if cause == "eviction" else Share()
        async with asyncio.timeout(60):
            await (world.partition.close() if cause == "close" else world.take(20, 30, share))
            await spread

    run(scenario())
    assert "commit 10" in world.steps


def test_checkpoint_that_is_abandoned_at_rest_reads_no_more_streams(world, monkeypatch):
    monkeypatch.setattr(checkpoint, "_UNHURRIED_SLICE_BYTES", 1)

    async def scenario():
        await world.take(0, 10)
        spread = asyncio.create_task(world.partition.checkpoint(3600))
        await asyncio.sleep(0.01)
        world.steps.clear()
        for key in (b"k", b"j"):  # as a batch does that fails before it releases them
            world.partition._pipelines[0].cache.expire(key)
        world.partition.abandon()
        await asyncio.wait_for(spread, 60)

    run(scenario())
    assert world.steps == []


def test_error_in_a_batch_stops_even_a_checkpoint_under_way(world):
    world.refused_topic = "alerts"

    async def both():
        jobs = world.partition.checkpoint(), world.take(10, 100)
        assert isinstance((await asyncio.gather(*jobs, return_exceptions=True))[1], OSError)

    run(world.take(0, 10), both(), world.partition.close())
    assert world.steps == []


def test_gap_is_refused_and_overlap_is_trimmed(world):
    run(world.take(0, 10), world.take(20, 30), world.take(0, 10), world.take(5, 30))
    assert world.steps == ["seek 10"]
    assert (world.counts["samples"], world.counts["repeated_records"]) == (30, 0)


def test_model_switch_is_stored_before_it_is_used(world, raised_model):
    world.catalog.add(7, b"default/", raised_model)
    run(world.take(0, 30))
    assert Marker.from_bytes(world.stored[MARKER_KEY]) == Marker("", 0, 8, None)
    assert world.steps.index("rocksdb") < world.steps.index("send alerts")


def test_unsound_clock_in_the_marker_is_counted_and_started_again(world):
    monitor = Monitor(topics=["sensors"], silent_after="1h")
    start = Marker("", 0, world.catalog.version, 0, {"default": {"clock": "noon"}})
    partition = partition_in(world, monitor, start)
    run(partition.open())
    assert world.counts["corrupt_markers"] == 1
    assert Marker.from_bytes(world.stored[MARKER_KEY]).clocks["default"]["first_offset"] == 0


def test_position_passes_offsets_that_hold_no_record(world):
    markers, stale = Batch(PLACE, 10, Packed.of([]), 12), Batch(PLACE, 0, Packed.of([]), 5)
    run(world.take(0, 10), *(world.partition.take(b, Share()) for b in (markers, stale)))
    run(world.partition.checkpoint())
    assert world.steps[-1] == "commit 12"


def test_batch_that_comes_during_a_repair_waits_for_the_fence(world):
    world.partition._store._strays = {b"state/default/gone"}

    async def both():
        await asyncio.gather(world.partition.open(), world.take(0, 100))

    run(both())
    assert world.steps.index("rocksdb") < world.steps.index("send alerts")


def test_lag_follows_scoring_and_only_a_whole_checkpoint_renews_its_age(world):
    async def story(partition):
        opened = partition.standing().durable_at
        partition.end = 100
        await world.take(0, 30)
        assert partition.standing()[1:3] == (70, opened)
        await partition.checkpoint()
        busy = partition.standing().durable_at
        for _ in range(2):  # the first parks it, and the second has nothing to write
            await partition.checkpoint()
            assert opened < busy < (busy := partition.standing().durable_at)
        await world.take(30, 60)
        stored, world.owner = partition.standing().durable_at, False
        await partition.checkpoint()
        assert partition.standing()[1:3] == (40, stored)

    asyncio.run(story(world.partition))
