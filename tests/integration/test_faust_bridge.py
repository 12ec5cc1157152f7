"""The bridge alone, where it must behave otherwise than stock Faust."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from aiokafka.consumer import consumer, fetcher
from confluent_kafka import Producer

from tests.support.broker import free_ports
from worker.config.settings import Settings
from worker.faust_bridge import group as bridge
from worker.faust_bridge import unpacking
from worker.faust_bridge.batch import Place
from worker.faust_bridge.raw_log import OffsetGoneError, RawLog


async def until(condition, *groups):
    async with asyncio.timeout(40):
        while not condition():
            for group in groups:
                await group.check()
            await asyncio.sleep(0.05)


@pytest.fixture(autouse=True)
def stock_aiokafka_afterwards(monkeypatch):
    """The bridge replaces these for the whole process, in which other tests read with aiokafka."""
    for module, name in (
        (consumer, "Fetcher"),
        (fetcher, "MemoryRecords"),
        (fetcher, "PartitionRecords"),
    ):
        monkeypatch.setattr(module, name, getattr(module, name))


@pytest.fixture
def place(app):
    return Place(app.topic("sensors", 1), 0)


@asynccontextmanager
async def member(app, place, on_batch=None, name="data"):
    batches = []

    async def keep(batch):
        batches.append(batch)

    async def nothing():
        pass

    settings = Settings(
        bootstrap=app.bootstrap, app_id=app.app_id, data_dir=app.folder / name, session_timeout=4
    )
    changelogs = {place.topic: bridge.Watched("id", f"{app.app_id}.log", "log-id", 1)}
    group = bridge.Group(settings, changelogs, on_batch or keep, nothing)
    group.start()
    try:
        await until(lambda: group.places() is not None, group)
        yield group, batches
    finally:
        await group.stop()


def test_batches_start_only_on_request_and_come_again_after_a_seek_back(app, place):
    async def scenario():
        app.send(place.topic, [(b"k", b"1")] * 5)
        async with member(app, place) as (group, batches):
            await asyncio.sleep(1.5)
            assert not batches
            for count, offset in enumerate([3, 1], 1):
                await group.deliver_from(place, offset)
                await until(lambda count=count: len(batches) == count, group)
        found = [(b.continues_from, [record.offset for record in b.records]) for b in batches]
        assert found == [(3, [3, 4]), (1, [1, 2, 3, 4])]

    asyncio.run(scenario())
    assert app.committed(place.topic) == 0


def test_slow_agent_gets_every_record_in_order_and_holds_up_the_fetches(app, place, monkeypatch):
    monkeypatch.setattr(unpacking, "_BATCHES_A_PART", 1)
    offsets, ahead = [], []

    async def slow(batch):
        await asyncio.sleep(0.02)
        offsets.extend(record.offset for record in batch.records)

    async def scenario():
        producer = Producer({"bootstrap.servers": app.bootstrap, "batch.num.messages": 3})
        for _ in range(200):
            producer.produce(place.topic, b"1", b"k")
        producer.flush()
        async with member(app, place, slow) as (group, _):
            await group.deliver_from(place, 0)
            while len(offsets) < 200:
                await until(lambda seen=len(offsets): len(offsets) > seen, group)  # noqa: B008
                ahead.append(group._thread._next_offsets[place] - len(offsets))

    asyncio.run(scenario())
    assert offsets == list(range(200))
    assert max(ahead) <= 3 * (bridge._BATCHES_A_ROUND + bridge._QUEUED_BATCHES + 2)


@pytest.mark.parametrize("in_a_batch", [10, 100])
def test_slow_partitions_take_short_turns_whatever_the_producers_batches(app, in_a_batch):
    topic, sizes, offsets = app.topic("sensors", 3), [], [[], [], []]

    async def slow(batch):
        await asyncio.sleep(0.15)
        sizes.append(len(batch.records))
        offsets[batch.place.partition] += [record.offset for record in batch.records]

    async def scenario():
        producer = Producer({"bootstrap.servers": app.bootstrap, "batch.num.messages": in_a_batch})
        for i in range(600):
            producer.produce(topic, bytes(1000), b"k", partition=i % 3)
        producer.flush()
        async with member(app, Place(topic, 0), slow) as (group, _):
            for partition in range(3):
                await group.deliver_from(Place(topic, partition), 0)
            await until(lambda: sum(sizes) >= 600, group)

    asyncio.run(scenario())
    assert offsets == [list(range(200))] * 3
    assert max(sizes) <= 100


def test_with_no_backlog_a_fetch_waits_until_the_agent_has_room(app, place):
    sizes, free, held = [], asyncio.Event(), bridge._QUEUED_BATCHES + 2

    async def blocked(batch):
        await free.wait()
        sizes.append(len(batch.records))

    async def scenario():
        async with member(app, place, blocked) as (group, _):
            await group.deliver_from(place, 0)
            for sent in range(1, held + 4):
                app.send(place.topic, [(b"k", b"1")])
                taken = min(sent, held)
                await until(lambda n=taken: group._thread._next_offsets[place] == n, group)
                await asyncio.sleep(0.2)
            free.set()
            await until(lambda: sum(sizes) == held + 3, group)

    asyncio.run(scenario())
    assert sizes == [1] * held + [3]


def test_raw_log_gives_committed_records_and_names_an_offset_that_is_gone(app, place):
    async def scenario():
        app.send(place.topic, [(b"k", b"1")] * 5)
        async with member(app, place) as (group, _):
            log = RawLog(group._thread, place)
            assert [r.offset for part in await log.read(2, 2) for r in part.records] == [2, 3, 4]
            with pytest.raises(OffsetGoneError):
                await log.read(6, 6)

    asyncio.run(scenario())


def test_error_in_an_agent_is_raised_and_nothing_is_committed(app, place):
    async def broken(batch):
        raise ZeroDivisionError

    async def scenario():
        app.send(place.topic, [(b"k", b"1")])
        async with member(app, place, broken) as (group, _):
            await group.deliver_from(place, 0)
            with pytest.raises(ZeroDivisionError):
                await until(lambda: False, group)

    asyncio.run(scenario())
    assert app.committed(place.topic) == 0


def test_idle_member_cannot_commit_and_stays_to_take_over(app, place, monkeypatch):
    monkeypatch.setattr(bridge, "_MAX_POLL_INTERVAL", 3.0)

    async def scenario():
        async with member(app, place) as (one, _), member(app, place, name="two") as (two, _):
            await until(lambda: one.places() is not None, one, two)
            owner, idle = (one, two) if one.places() else (two, one)
            assert idle.places() == set()
            assert await owner.commit(place, 0)
            assert not await idle.commit(place, 0)
            later = asyncio.get_running_loop().time() + 6
            await until(lambda: asyncio.get_running_loop().time() > later, one, two)
            await owner.stop()
            await until(lambda: idle.places() == {place}, idle)

    asyncio.run(scenario())


def test_restart_on_the_same_disk_does_not_wait_for_the_killed_workers_session(app):
    flags = "--topic", app.topic("sensors", 1)
    for _ in range(2):
        app.start(*flags, session_timeout=1800).wait_for_log(f"watching {flags[1]}").kill()


def test_fausts_own_variables_are_not_read(app, place, monkeypatch):
    monkeypatch.setenv("BROKER_URL", f"kafka://127.0.0.1:{free_ports(1)[0]}")
    monkeypatch.setenv("APP_VERSION", "7")

    async def scenario():
        async with member(app, place) as (group, _):
            assert await group.commit(place, 3)

    asyncio.run(scenario())
    assert app.committed(place.topic) == 3


def test_dropped_member_does_not_commit_as_an_outsider(app, place):
    async def dropped(group):
        """As aiokafka is left by a refused heartbeat, with the group empty."""
        coordinator = group._thread._consumer._coordinator
        coordinator.request_rejoin = lambda: None
        await coordinator._stop_heartbeat_task()
        await coordinator._maybe_leave_group()

    async def scenario():
        async with member(app, place) as (group, _):
            await group._thread.run(dropped(group))
            assert not await group.commit(place, 3)

    asyncio.run(scenario())
    assert app.committed(place.topic) == 0
