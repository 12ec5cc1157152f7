"""The whole `calibrate` command: for one wide model, and for a fleet."""

import os
import statistics
from collections.abc import Iterator

import numpy as np

from detectors.registry import DEFAULT_DETECTOR
from scripts.speed.bench import Bench, Site
from scripts.speed.deployment import SHIFTWATCH, Deployment
from scripts.speed.figures import MIB, Figure
from scripts.speed.fleets import Fleets

_CHANNELS, _ROWS = 20, 2000
_ARL = "--arl", "1000"


def measure(fleets: Fleets) -> Iterator[Figure]:
    with fleets.bench.site("calibrate") as site:
        yield from _one_model(fleets.bench, site)
        yield from _fleet(fleets.bench, site)


def _one_model(bench: Bench, site: Site) -> Iterator[Figure]:
    reference, model = site.folder / "reference.csv", site.folder / "reference.model"
    rows = np.random.default_rng(bench.seed).normal(size=(_ROWS, _CHANNELS))
    names = ",".join(f"channel{i}" for i in range(_CHANNELS))
    np.savetxt(reference, rows, "%.4f", ",", header=names, comments="")
    for detector in (DEFAULT_DETECTOR, "okcusum"):
        flags = "--file", reference, "--out", model, "--detector", detector, *_ARL
        call = *SHIFTWATCH, "calibrate", *flags
        # The first run fills numba's cache.
        _, *times = (site.launch("calibrate", call).finish() for _ in range(1 + bench.runs))
        name = f"One {detector} model: {_CHANNELS} channels, {_ROWS:,} rows, ARL 1,000"
        yield Figure(name, statistics.median(times), "s", most=3)


def _fleet(bench: Bench, site: Site) -> Iterator[Figure]:
    feed = site.feed("reference", bench.keys(1000))
    feed.rotate(feed.keys * _ROWS)
    deployment = Deployment(site, feed)
    process = deployment.calibrate("--topic", feed.topic, *_ARL)
    seconds, cores = process.finish(), len(os.sched_getaffinity(0))
    yield Figure(f"{feed.keys:,} keys of {_ROWS:,} rows, from a topic", seconds, "s", most=120)
    yield Figure("Models published", deployment.count_models(), least=feed.keys, most=feed.keys)
    yield Figure("Cores used, on average", process.cpu() / seconds, note=f"of {cores}")
    yield Figure("Peak memory, with child processes", process.peak() / MIB, "MiB")
