"""Ten minutes of live traffic in which keys come, learn, are watched, fall idle and expire."""

import statistics
import time
from collections.abc import Iterator

import numpy as np
from confluent_kafka import Message

from scripts.speed.deployment import Deployment
from scripts.speed.figures import MIB, Figure
from scripts.speed.fleets import SHORT_WARMUP, Fleets
from scripts.speed.keys import key_number
from scripts.speed.live import paced
from scripts.speed.tail import following

_GENERATIONS = 6
_SAMPLES_A_LIFE = 200
_IDLE = 0.05  # of the soak
_TICK = 0.1
_READINGS = 300
# Parts of the soak. By the first, every key of the start has expired and been deleted.
_EARLY, _LATE = (0.3, 0.5), (0.8, 1.0)


def measure(fleets: Fleets) -> Iterator[Figure]:
    bench = fleets.bench
    seconds, alive = bench.seconds(600, 30), bench.keys(10_000)
    rate, idle = alive * _GENERATIONS * _SAMPLES_A_LIFE / seconds, _IDLE * seconds
    memory: list[tuple[float, int]] = []
    deleted: set[int] = set()

    def note_tombstone(_now: float, record: Message) -> None:
        if record.value() is None and (key := record.key() or b"").startswith(b"state/"):
            deleted.add(key_number(key.decode()))

    with bench.site("soak") as site:
        feed = site.feed("sensors", alive * (_GENERATIONS + 1) + 1)
        heard = np.full(feed.keys, np.nan)
        monitor = {"warmup": SHORT_WARMUP, "expire_after": f"{idle:g}s"}
        deployment = Deployment(site, feed, monitor)
        with (
            deployment.running() as (worker, progress),
            following(bench.cluster, deployment.changelog, note_tombstone),
        ):
            began, sent = time.monotonic(), 0
            for due in paced(rate, seconds, _TICK):
                # Each of the `alive` places in the rotation passes to a new key once in a life.
                turns = np.arange(sent, sent := sent + due)
                oldest = turns // _SAMPLES_A_LIFE
                keys = oldest + (turns - oldest) % alive
                heard[keys] = now = feed.send(keys).time
                if (part := (now - began) / seconds) * _READINGS >= len(memory):
                    worker.process.check()
                    memory.append((part, worker.process.resident()))
            deployment.catch_up(worker, progress)
            counts = worker.stop()

    early, late = (
        statistics.median(size for part, size in memory if start <= part <= end) / MIB
        for start, end in (_EARLY, _LATE)
    )
    load = f"{alive:,} live keys, {rate:,.0f} messages a second, a warm-up of {SHORT_WARMUP}"
    yield Figure(f"Memory at {_minutes(_EARLY, seconds)}", early, "MiB", note=load)
    yield Figure(f"Memory at {_minutes(_LATE, seconds)}", late, "MiB")
    yield Figure("Late memory against early", 100 * late / early, "%", most=105)
    # A key that is within a second of its expiry at the end may go either way.
    overdue = set(np.flatnonzero(now - heard > idle + 1).tolist())
    due_at_most = set(np.flatnonzero(now - heard > idle - 1).tolist())
    expired = counts["streams_expired"]
    yield Figure("Keys expired", expired, least=len(overdue), most=len(due_at_most))
    wrong = len(overdue - deleted) + len(deleted - due_at_most)
    yield Figure("Tombstones missing or undue", wrong, most=0, note=f"{len(deleted):,} written")


def _minutes(parts: tuple[float, float], seconds: float) -> str:
    return "minutes " + " to ".join(f"{part * seconds / 60:.2g}" for part in parts)
