"""The changelog's bytes against the input's, at one sample for each key each second."""

import time
from collections.abc import Iterator

from confluent_kafka import Message

from scripts.speed.deployment import Deployment
from scripts.speed.figures import Figure
from scripts.speed.fleets import Fleets
from scripts.speed.live import paced
from scripts.speed.tail import following
from worker.config.settings import Monitor

_INTERVALS = 3
_PAST_WARMUP = 100
_TICK = 0.1


def measure(fleets: Fleets) -> Iterator[Figure]:
    bench = fleets.bench
    written: list[tuple[float, int]] = []

    def note(now: float, record: Message) -> None:
        headers = [
            len(name) + len(value or b"") for name, value in dict(record.headers() or ()).items()
        ]
        written.append((now, len(record.key() or b"") + len(record.value() or b"") + sum(headers)))

    with bench.site("changelog") as site:
        feed = site.feed("sensors", bench.keys(2000))
        feed.rotate(feed.keys * (Monitor().warmup + _PAST_WARMUP))
        deployment = Deployment(site, feed)
        with deployment.running() as (worker, progress):
            deployment.catch_up(worker, progress)
            # Records are counted as they are written, since compaction soon removes them.
            with following(bench.cluster, deployment.changelog, note):
                began, payload = time.monotonic(), feed.payload
                # The first interval stores the baselines, which are written only once.
                for due in paced(feed.keys, (_INTERVALS + 1.2) * bench.interval, _TICK):
                    feed.send(feed.in_turn(due))
                    worker.process.check()
                ended = time.monotonic()
            worker.stop()

    seconds = _INTERVALS * bench.interval
    taken_in = (feed.payload - payload) / (ended - began) / feed.keys
    logged = (
        sum(size for now, size in written if ended - seconds < now <= ended) / seconds / feed.keys
    )
    yield Figure("Input, for a key each second", taken_in, "bytes", note=f"{feed.keys:,} keys")
    yield Figure("Changelog, for a key each second", logged, "bytes", least=1)
    yield Figure("Changelog against input", logged / taken_in, "times", most=2)
