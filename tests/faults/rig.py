"""`shiftwatch` with a slow link to the broker, and a trap at each step of the checkpoint.

    python -m tests.faults.rig ORDER_FILE MUTANT run ...

The harness arms a trap by writing `STEP ACTION` to the order file. Nothing here changes what a
checkpoint does, unless MUTANT names one of tests.faults.mutants.
"""

import os
import signal
import sys
import time
from collections import deque
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

from tests.faults.mutants import MUTANTS
from worker.cli.main import main
from worker.kafka.cluster import Cluster
from worker.service import checkpoint
from worker.service.checkpoint import Checkpointer
from worker.service.outbox import Outbox
from worker.service.ownership import Ownership
from worker.service.partition import Partition
from worker.service.store import Store

# Alerts are slower than states, as when their partitions have different leaders.
ALERT_DELAY, STATE_DELAY = 0.15, 0.03
SLICE_BYTES = 40_000

at_stake = ContextVar("the partition whose slice has both states and unconfirmed alerts")


class SlowProducer:
    """Holds each record back, so that a kill finds some on their way."""

    def __init__(self, producer):
        self._producer = producer
        self._waiting = {ALERT_DELAY: deque(), STATE_DELAY: deque()}

    def produce(self, topic, *arguments, **options):
        delay = STATE_DELAY if ".state." in topic else ALERT_DELAY
        self._waiting[delay].append((time.monotonic() + delay, (topic, *arguments), options))

    def poll(self, timeout):
        for queue in self._waiting.values():
            while queue and queue[0][0] <= time.monotonic():
                _, arguments, options = queue.popleft()
                self._producer.produce(*arguments, **options)
        return self._producer.poll(timeout)


def fill_disk():
    """Point RocksDB's open logs at /dev/full, where every write fails with ENOSPC."""
    with Path("/dev/full").open("wb") as full:
        for link in Path("/proc/self/fd").iterdir():
            with suppress(FileNotFoundError):
                target = link.readlink()
                if target.suffix == ".log" and target.parent.suffix == ".db":
                    os.dup2(full.fileno(), int(link.name))


ACTIONS = {
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "freeze": lambda: os.kill(os.getpid(), signal.SIGSTOP),
    "fill": fill_disk,
}


class Traps:
    def __init__(self, order_file):
        self._order_file = order_file

    def is_armed(self, step):
        return self._order_file.exists() and self._order_file.read_text().split()[0] == step

    def spring(self, step, place):
        if place is not None and self.is_armed(step):
            action = self._order_file.read_text().split()[1]
            self._order_file.unlink()
            print(f"trap sprung: {action} at {step} of partition {place.partition}", flush=True)
            ACTIONS[action]()

    def around(self, owner, name, before=None, after=None, place=lambda _: at_stake.get(None)):
        original = getattr(owner, name)

        async def trapped(instance, *arguments):
            self.spring(before, place(instance))
            await original(instance, *arguments)
            self.spring(after, place(instance))

        setattr(owner, name, trapped)

    def set(self):
        write, write_slice, append = Checkpointer.write, Checkpointer._write_slice, Store.append

        async def noting_write(writer, *arguments):
            try:
                await write(writer, *arguments)
            finally:
                at_stake.set(None)

        async def noting_slice(writer, changes):
            risky = len(changes) > 1 and writer._outbox._receipts.pending
            at_stake.set(writer._store._place if risky else None)
            await write_slice(writer, changes)

        async def cut_append(store, changes):
            step = "deletions" if changes[0][1] is None else "within_changelog"
            if len(changes) > 1 and self.is_armed(step):
                await append(store, changes[: len(changes) // 2])
                self.spring(step, store._place)
            await append(store, changes)

        Checkpointer.write, Checkpointer._write_slice = noting_write, noting_slice
        Store.append = cut_append
        self.around(Outbox, "confirm", before="before_alerts")
        self.around(Ownership, "confirm", before="before_ownership")
        self.around(Store, "append", before="before_changelog", after="before_rocksdb")
        self.around(Ownership, "advance", "before_commit", "after_commit", lambda o: o._place)
        self.around(Partition, "_prepare", "before_switch", "after_switch", lambda p: p._place)


if __name__ == "__main__":
    order_file, mutant = Path(sys.argv.pop(1)), sys.argv.pop(1)
    producer = Cluster.producer
    Cluster.producer = lambda *arguments: SlowProducer(producer(*arguments))
    checkpoint._SLICE_BYTES = SLICE_BYTES
    if mutant != "none":
        MUTANTS[mutant].apply()
    Traps(order_file).set()
    main()
