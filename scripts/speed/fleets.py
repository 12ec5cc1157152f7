"""The two fleets that several scenarios share, each warmed when it is first needed."""

import time
from contextlib import ExitStack
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scripts.speed.bench import Bench
from scripts.speed.deployment import Deployment
from scripts.speed.figures import MeasurementError
from scripts.speed.window import Fleet, Speed
from worker.config.settings import Monitor

SHORT_WARMUP = 50

_PAST_WARMUP = 5
_PROBE_SECONDS = 0.05
_PROBES_A_ROLL_CALL = 20


class Learning(NamedTuple):
    """How a worker bore the warm-up of all its keys at once."""

    seconds: float
    answers: list[float]
    """The seconds that each probe of /healthz took; infinity if it failed."""
    rejoins: int
    longest_pause: float


class Fleets:
    """`usual` has 10,000 keys and every default; `large` has 100,000 and a short warm-up."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.learning: dict[Fleet, Learning] = {}
        self._stack = ExitStack()
        self._usual_speeds: list[Speed] = []
        self._compiled = False

    @cached_property
    def usual(self) -> Fleet:
        fleet = self._warmed("usual", 10_000, {})
        self._usual_speeds = fleet.speeds
        return fleet

    @cached_property
    def large(self) -> Fleet:
        return self._warmed("large", 100_000, {"warmup": SHORT_WARMUP})

    def usual_speeds(self) -> list[Speed]:
        """At least one window of the usual fleet, even if that has been deleted since."""
        return self._usual_speeds or self.usual.measured()

    def compile_kernels(self) -> None:
        """Fill numba's cache: a few keys learn, change, and are read back from disk."""
        if self._compiled:
            return
        with self.bench.site("first") as site:
            feed = site.feed("sensors", 64)
            feed.plant(np.arange(8), SHORT_WARMUP + 30, 8.0)
            deployment = Deployment(site, feed, {"warmup": SHORT_WARMUP})
            for _ in range(2):
                feed.rotate(feed.keys * (SHORT_WARMUP + 70))
                with deployment.running() as (worker, progress):
                    deployment.catch_up(worker, progress)
                    worker.stop()
        self._compiled = True

    def close(self) -> None:
        """Delete the fleets, and free their disk."""
        self._stack.close()
        for name in ("usual", "large"):
            vars(self).pop(name, None)

    def _warmed(self, purpose: str, keys: int, monitor: dict[str, int]) -> Fleet:
        self.compile_kernels()
        site = self._stack.enter_context(self.bench.site(purpose))
        feed = site.feed("sensors", self.bench.keys(keys))
        samples = feed.keys * (monitor.get("warmup", Monitor().warmup) + _PAST_WARMUP)
        feed.rotate(samples)
        deployment = Deployment(site, feed, monitor)
        with deployment.running() as (worker, progress):
            began, answers, rolls = time.monotonic(), list[float](), set()
            while not (answers and all(progress.reached(feed.ends))):
                if len(answers) % _PROBES_A_ROLL_CALL == 0:
                    rolls.add(frozenset(self.bench.cluster.members(site.name)))
                asked = time.monotonic()
                answers.append(time.monotonic() - asked if worker.probe("/healthz") else np.inf)
                worker.process.check()
                time.sleep(_PROBE_SECONDS)
            seconds = time.monotonic() - began
            rolls.add(frozenset(self.bench.cluster.members(site.name)))
            counts = worker.stop()
        if counts["samples"] != samples:
            raise MeasurementError(f"{samples} samples were sent, but the counts are {counts}")
        fleet = Fleet(deployment, worker.process.peak())
        assignments = worker.process.output.count("watching ")
        rejoins = max(len(rolls), assignments) - 1
        self.learning[fleet] = Learning(seconds, answers, rejoins, worker.longest_pause())
        return fleet
