"""A real partition, over one object that stands for the group, sender, changelog and table."""

import asyncio
import json
from types import SimpleNamespace

from tests.support.pipelines import SMALL, edition
from worker.config.settings import Monitor, Settings
from worker.faust_bridge.batch import Batch, Place
from worker.kafka.topics import Topic
from worker.monitoring.meters import Meters
from worker.pipeline.counts import Counts
from worker.pipeline.packed import Packed
from worker.pipeline.stream import SavedStream
from worker.service.marker import MARKER_KEY, Marker
from worker.service.memory import Share
from worker.service.partition import Partition
from worker.service.store import Store

PLACE = Place("sensors", 0)


def partition_in(world, monitor, marker):
    settings = Settings(monitors=[monitor])
    meters = Meters(settings)
    meters.monitors[monitor.name] = world.counts
    context = SimpleNamespace(
        settings=settings,
        meters=meters,
        changelogs={"sensors": Topic("log", 1, "")},
        alerts=Topic("alerts", 1, ""),
        dead_letters=Topic("dead", 1, ""),
        sender=world,
        models=world,
        counts=world.counts,
    )
    partition = Partition(PLACE, context, world, Store(PLACE, world, world), marker)
    list(partition.resume())
    return partition


class CrashError(Exception):
    pass


class Cluster:
    """What outlives a worker. An alert survives a crash only if it was confirmed."""

    lease = 60

    def __init__(self):
        self.log, self.alerts, self.counts = [], {}, Counts()
        self.catalog = edition({}).catalog

    def start(self, writes_left=-1, **settings):
        self.writes_left, self.unconfirmed = writes_left, {}
        self.stored = {key: value for key, value in dict(self.log).items() if value is not None}
        self.get = self.stored.get
        sealed = self.get(MARKER_KEY)
        marker = Marker.from_bytes(sealed) if sealed else Marker("", 0, 0, 0)
        monitor = Monitor(**SMALL | {"topics": ["sensors"], "warmup": 50} | settings)
        return partition_in(self, monitor, marker), marker.position

    def run(self, records, **settings):
        """One worker's life, from its last marker to a clean stop."""

        async def life():
            partition, position = self.start(**settings)
            await partition.take(
                Batch(PLACE, position, Packed.of(records[position:]), len(records)), Share()
            )
            await partition.close()

        asyncio.run(life())
        return self

    def silences(self):
        return [(a["key"], a["index"], a["silent_seconds"]) for a in self.alerts.values()]

    def states(self):
        """By key, less the place of the baseline, which does depend on the checkpoints."""
        prefix = b"state/default/"
        return {
            key.removeprefix(prefix): SavedStream.from_bytes(value)._replace(second_baseline=False)
            for key, value in self.scan(prefix)
        }

    def close(self):
        pass

    def scan(self, prefix):
        return sorted(entry for entry in self.stored.items() if entry[0].startswith(prefix))

    async def wait_for_room(self):
        pass

    def settle(self):
        pass

    def write(self, entries, last_offset):
        assert entries[-1][1] is not None
        for key, value in entries:
            self.stored[key] = value
            if value is None:
                del self.stored[key]

    def post(self, topic, key, value, receipts, **options):
        self.unconfirmed.setdefault(receipts, []).append(json.loads(value))

    async def append(self, changes, at):
        for change in changes:
            if self.writes_left == 0:
                raise CrashError
            self.writes_left -= 1
            self.log.append(change)
        await asyncio.sleep(0)
        return True

    async def confirm(self, receipts):
        await asyncio.sleep(0)
        for alert in self.unconfirmed.pop(receipts, []):
            assert self.alerts.setdefault(alert["id"], alert) == alert

    async def commit(self, place, offset):
        return True
