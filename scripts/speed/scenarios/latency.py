"""From producing a change's deciding sample to consuming its alert, at half the top rate."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from scripts.speed.deployment import Alert
from scripts.speed.feed import Sent
from scripts.speed.figures import Figure
from scripts.speed.fleets import Fleets
from scripts.speed.keys import key_number
from scripts.speed.live import paced
from scripts.speed.window import median_rate

_INTERVALS = 2.2
_CHANGES = 600
_DEVIATIONS = 8.0
_TICK = 0.01


def measure(fleets: Fleets) -> Iterator[Figure]:
    bench, fleet = fleets.bench, fleets.usual
    deployment, feed = fleet.deployment, fleet.deployment.feed
    rate, seconds = median_rate(fleet.measured()) / 2, _INTERVALS * bench.interval
    feed.rotate(feed.keys)  # so that every key is in memory
    random = np.random.default_rng(bench.seed)
    changed = random.choice(feed.keys, min(bench.keys(_CHANGES), feed.keys), replace=False)
    rounds = random.uniform(0, 0.95 * rate * seconds / feed.keys, len(changed)).astype(np.int64)
    feed.plant(changed, feed.counts[changed] + rounds, _DEVIATIONS)
    with deployment.running() as (worker, progress):
        deployment.catch_up(worker, progress)
        with deployment.alerts() as alerts:
            sent, slowest = [feed.send(feed.in_turn(0))], 0.0
            for due in paced(rate, seconds, _TICK):
                sent.append(feed.send(feed.in_turn(due)))
                slowest = max(slowest, time.monotonic() - sent[-1].time)
                worker.process.check()
            deployment.catch_up(worker, progress)
            worker.stop()
    fleet.note_caught_up()
    offered = (sum(sent[-1].ends) - sum(sent[0].ends)) / (sent[-1].time - sent[0].time)
    yield Figure("Messages a second offered", offered, least=0.98 * rate, note=f"{seconds:.0f} s")
    found = np.isin(changed, [key_number(alert["key"]) for _, alert in alerts]).sum()
    yield Figure(f"Of {len(changed)} planted changes, found", found, least=int(0.98 * len(changed)))
    delays = [1000 * (now - produced_at(alert, sent)) for now, alert in alerts]
    yield Figure(
        "Sample to alert, p50", float(np.median(delays)), "ms", note=f"{len(delays)} alerts"
    )
    yield Figure("Sample to alert, p99", float(np.percentile(delays, 99)), "ms", most=250)
    yield Figure("Sample to alert, longest", max(delays), "ms")
    yield Figure("The broker's slowest answer to a write", 1000 * slowest, "ms")


def produced_at(alert: Alert, sent: Sequence[Sent]) -> float:
    """The time of the write that held the alert's deciding sample."""
    partition, offset = alert["source"]["partition"], alert["source"]["offset"]
    return sent[bisect_right(sent, offset, key=lambda write: write.ends[partition])].time
