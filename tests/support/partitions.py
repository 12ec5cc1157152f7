"""A real partition, over one object that stands for the group, sender, changelog and table."""

from types import SimpleNamespace

from worker.config.settings import Settings
from worker.faust_bridge.batch import Place
from worker.kafka.topics import Topic
from worker.service.partition import Partition
from worker.service.store import Store

PLACE = Place("sensors", 0)


def partition_in(world, monitor, marker):
    context = SimpleNamespace(
        settings=Settings(monitors=[monitor]),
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
