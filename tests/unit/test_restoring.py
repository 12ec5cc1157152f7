"""Reading a changelog newest first gives what reading it in order would."""

import asyncio
import random
from itertools import pairwise

import pytest

from tests.support.batches import batch
from worker.faust_bridge.batch import Place
from worker.faust_bridge.unpacking import unpack
from worker.pipeline.counts import Counts
from worker.service import restoring
from worker.service.store import Store


class KilledError(Exception):
    pass


class Log:
    """A compacted changelog with strays, an operator's records and a tail that may be gone."""

    def __init__(self, rng, batches=30, gap=3):
        self.records, self.batches, self.end, self.fetches = [], [], 0, 0
        for _ in range(batches):
            base, span, kept = self.end, rng.randrange(1, 9), []
            for n in (n for n in range(span) if rng.random() < 0.8):
                key = rng.choice([None, b"", *(b"k%d" % k for k in range(20))])
                value = rng.choice([None, b"", b"%d" % (base + n), b"%d" % (base + n)])
                true, other = ("at", b"%d" % (base + n)), ("trace", None)
                sound = [[true], [true], [], [other], [other, true], [("at", b"0"), true]]
                stray = [[("at", true[1] + b"0")], [("at", None)], [true, ("at", b"-1")]]
                is_stray = rng.random() < 0.1
                kept.append((n, 0, key, value, rng.choice(stray if is_stray else sound)))
                self.records.append((base + n, key, value, is_stray))
            self.batches.append((base + span, batch(base, kept, span=span)))
            self.end = base + span + rng.randrange(gap)

    async def read(self, offset, floor):
        self.fetches += 1
        fetched = b"".join([content for end, content in self.batches if end > offset][:2])
        return unpack(fetched, floor) if fetched else None

    def in_order(self, end):
        values, strays = {}, set()
        for offset, key, value, is_stray in self.records:
            if key and offset < end and is_stray:
                strays.add(key)
            elif key and offset < end:
                values[key] = value
                strays.discard(key)
        return {key: value for key, value in values.items() if value is not None}, strays


class Table:
    def __init__(self, changelog):
        self.changelog, self.values, self.written = changelog, {}, 0
        self.next_offset, self.is_new, self.writes_left = 0, True, -1
        self.get = self.values.get

    async def wait_for_room(self):
        pass

    def settle(self):
        pass

    def write(self, changes, next_offset):
        if self.writes_left == 0:
            raise KilledError
        self.writes_left -= 1
        for key, value in changes:
            self.values.pop(key, None)
            self.values.update({} if value is None else {key: value})
        self.next_offset, self.is_new = next_offset, False
        self.written += len(changes)


def restored(table, end):
    store = Store(Place("sensors", 0), None, table)
    asyncio.run(store.restore(0, end, Counts()))
    return table.values, {key for key, _ in store.repairs()}


@pytest.mark.parametrize("memory", [1, 1000, 10**6], ids=["no keys", "some keys", "all keys"])
def test_values_and_strays_are_those_of_a_reading_in_order(monkeypatch, memory):
    monkeypatch.setattr(restoring, "_FIRST_SPAN", 8)
    monkeypatch.setattr(restoring, "_RECORDS_A_CHUNK", 5)
    monkeypatch.setattr(restoring, "_MEMORY", memory)
    for seed in range(40):
        rng = random.Random(seed)
        table = Table(log := Log(rng))
        if seed % 2:
            earlier = rng.randrange(log.end)
            assert restored(table, earlier) == log.in_order(earlier), seed
        if seed % 3:
            table.writes_left = rng.randrange(5)
            try:
                restored(table, log.end)
            except KilledError:
                assert table.next_offset < log.end
            table.writes_left = -1
        for _ in range(2):  # strays that were not covered are found again
            assert restored(table, log.end) == log.in_order(log.end), seed


def test_replaced_values_are_seldom_stored(monkeypatch):
    monkeypatch.setattr(restoring, "_FIRST_SPAN", 8)
    table = Table(log := Log(random.Random(0), batches=200))
    restored(table, log.end)
    assert table.written < len(log.records) / 10


@pytest.mark.parametrize("memory", [1000, 10**6], ids=["both ways", "newest first"])
def test_progress_rises_in_small_steps_to_one(monkeypatch, memory):
    monkeypatch.setattr(restoring, "_FIRST_SPAN", 8)
    monkeypatch.setattr(restoring, "_MEMORY", memory)
    table, seen = Table(log := Log(random.Random(0), batches=200)), []
    store = Store(Place("sensors", 0), None, table)
    table.write = lambda *_: seen.append(store.progress)
    asyncio.run(store.restore(0, log.end, Counts()))
    seen.append(store.progress)
    assert (seen[0], seen[-1]) == (0, 1)
    assert all(0 <= later - earlier < 0.1 for earlier, later in pairwise(seen))


def test_long_log_that_is_mostly_compacted_away_takes_few_fetches():
    table = Table(log := Log(random.Random(0), gap=10**9))
    assert restored(table, log.end) == log.in_order(log.end)
    assert log.fetches < 150
