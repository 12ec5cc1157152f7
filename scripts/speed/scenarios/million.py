"""A million keys under one pooled model and a cap on memory, against a worker that evicts none.

A few keys are *tracked*. They send in three visits, and between two visits half of all keys pass
by, which is more than the cap holds. Some step late in a visit, and too slightly to be found in
it, so their alerts rest on evidence that has been to disk and back.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from detectors.arrays import Ints
from scripts.speed.bench import Bench
from scripts.speed.deployment import Alert, Deployment
from scripts.speed.figures import MIB, Figure, MeasurementError
from scripts.speed.fleets import Fleets
from scripts.speed.keys import key_number

_CAP_MIB, _LEAST_CAP_MIB, _VAST = 2048, 768, "64GiB"
_VISIT = 40
_STEP_BEFORE_THE_END = 3
_DEVIATIONS = 2.0
_REFERENCE_ROWS = 20_000


def measure(fleets: Fleets) -> Iterator[Figure]:
    bench = fleets.bench
    everyone = np.arange(bench.keys(1_000_000))
    tracked, returning = everyone[: bench.keys(2000)], everyone[: bench.keys(40_000)]
    visit, (early, late) = np.tile(tracked, _VISIT), np.array_split(everyone[len(tracked) :], 2)
    traffic = np.concatenate([visit, early, visit, late, visit, returning[len(tracked) :]])
    changed, cap = tracked[::2], max(round(_CAP_MIB * bench.scale), _LEAST_CAP_MIB)

    alerts, peak = _watch(bench, traffic, changed, f"{cap}MiB")
    yield Figure(f"Peak memory with {len(everyone):,} keys", peak / MIB, "MiB", most=cap)
    alerted = np.array([key_number(alert["key"]) for alert in alerts], np.int64)
    found = np.isin(changed, alerted).sum()
    yield Figure(
        f"Of {len(changed):,} planted changes, found", found, least=int(0.9 * len(changed))
    )

    # Every other key has one sample, and so is never read back.
    concerned = np.union1d(returning, alerted)
    expected, _ = _watch(bench, traffic[np.isin(traffic, concerned)], changed, _VAST)
    note = f"{len(expected):,} alerts, {len(concerned):,} keys"
    unlike = differing(alerts, expected)
    yield Figure("Alerts unlike those with no eviction", unlike, most=0, note=note)


def differing(ours: Sequence[Alert], theirs: Sequence[Alert]) -> int:
    """The alerts that only one side has, whatever their order and their place in a topic."""

    def contents(alerts: Sequence[Alert]) -> set[str]:
        return {repr(alert | {"id": None, "source": None}) for alert in alerts}

    return len(contents(ours) ^ contents(theirs))


def _watch(bench: Bench, traffic: Ints, changed: Ints, cap: str) -> tuple[list[Alert], int]:
    """A worker's alerts for this traffic, and its peak memory."""
    with bench.site("million") as site:
        reference = site.feed("reference", 1, alike=True, draw=1)
        reference.rotate(_REFERENCE_ROWS, beacon_every=4000)
        feed = site.feed("sensors", traffic.max() + 1, alike=True)
        visits = 1 + np.arange(len(changed)) % 2
        feed.plant(changed, visits * _VISIT - _STEP_BEFORE_THE_END, _DEVIATIONS)
        feed.write(traffic)
        deployment = Deployment(site, feed, memory_limit=cap)
        deployment.calibrate("--topic", reference.topic, "--pooled").finish()
        with deployment.alerts() as alerts, deployment.running() as (worker, progress):
            deployment.catch_up(worker, progress)
            counts = worker.stop()
        # A stream settles for a few samples after its alert.
        if counts["samples"] != len(traffic) or counts["watched"] < 0.8 * len(traffic):
            raise MeasurementError(f"{len(traffic)} samples were sent, but the counts are {counts}")
        return [alert for _, alert in alerts], worker.process.peak()
