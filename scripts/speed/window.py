"""The rate of workers that have a backlog, over exactly one checkpoint interval.

Such a window holds one checkpoint of every partition, whenever it begins.
"""

import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from scripts.speed.deployment import Deployment, Worker
from scripts.speed.feed import PARTITIONS
from scripts.speed.figures import Figure, MeasurementError, number
from scripts.speed.progress import Progress

_FIRST_GUESS = 300_000
_MARGIN = 1.25
_SETTLING = 0.1  # of an interval
_BEACONS_A_WINDOW = 100
_TRIES = 4


class Speed(NamedTuple):
    """What one window held."""

    messages: float
    seconds: float
    cpu: float

    @property
    def rate(self) -> float:
        return self.messages / self.seconds

    @property
    def cost(self) -> float:
        """Microseconds of CPU for a message."""
        return 1e6 * self.cpu / self.messages


def median_rate(speeds: Sequence[Speed]) -> float:
    return statistics.median(speed.rate for speed in speeds)


def median_cost(speeds: Sequence[Speed]) -> float:
    return statistics.median(speed.cost for speed in speeds)


def speed_figures(name: str, speeds: Sequence[Speed]) -> list[Figure]:
    """The medians, with each run beside them."""
    rates = "; ".join(number(speed.rate) for speed in speeds) if speeds[1:] else ""
    costs = "; ".join(number(speed.cost) for speed in speeds) if speeds[1:] else ""
    return [
        Figure(f"{name}: messages a second", median_rate(speeds), note=rates),
        Figure(f"{name}: CPU a message", median_cost(speeds), "µs", note=costs),
    ]


class Fleet:
    """A deployment whose keys are past their warm-up. Between windows, no worker runs."""

    def __init__(self, deployment: Deployment, peak: int) -> None:
        self.deployment = deployment
        self.speeds: list[Speed] = []
        """Of the windows of one undisturbed worker."""
        self.peak = peak
        """The most memory that a worker has had."""
        self.shares: list[int] = []
        """How many partitions each worker had in the last window."""
        self._bench = deployment.site.bench
        self._guess = _FIRST_GUESS * self._bench.scale**0.25
        self._positions = deployment.feed.ends.copy()

    def measured(self, runs: int = 1) -> list[Speed]:
        """The windows of one worker, of which there will be at least so many."""
        while len(self.speeds) < runs:
            self.speeds.append(self.window())
        return self.speeds

    def window(self, workers: int = 1, during: Callable[[Worker], None] = lambda _: None) -> Speed:
        """Start workers on a backlog, time them, and stop them. `during` runs in the window."""
        for _ in range(_TRIES):
            self._top_up(workers)
            speed, whole = self._attempt(workers, during)
            if whole:
                self._guess = speed.rate / workers if workers == 1 else self._guess
                return speed
            self._guess *= 2
        raise MeasurementError("a partition's backlog ran out in every window")

    def note_caught_up(self) -> None:
        """Say that a worker has scored the whole topic."""
        self._positions = self.deployment.feed.ends.copy()

    def _top_up(self, workers: int) -> None:
        feed, in_window = self.deployment.feed, self._guess * self._bench.interval
        wanted = in_window * workers * (1 + 2 * _SETTLING) * _MARGIN + 3 * feed.keys
        left = min(end - at for end, at in zip(feed.ends, self._positions, strict=True))
        feed.rotate(int(wanted) - PARTITIONS * left, int(in_window / _BEACONS_A_WINDOW))

    def _attempt(self, count: int, during: Callable[[Worker], None]) -> tuple[Speed, bool]:
        deployment, ends = self.deployment, self.deployment.feed.ends
        with deployment.progress() as progress, ExitStack() as stack:
            workers = [deployment.start(disk) for disk in range(count)]
            for worker in workers:
                stack.enter_context(closing(worker.process))
            self._settle(workers, progress)
            start, cpu = time.monotonic(), -sum(worker.process.cpu() for worker in workers)
            during(workers[0])
            time.sleep(max(start + self._bench.interval - time.monotonic(), 0))
            end, cpu = time.monotonic(), cpu + sum(worker.process.cpu() for worker in workers)
            workers[0].process.wait_until(
                lambda: all(map(max, progress.heard_after(end), progress.reached(ends))), "go on"
            )
            for worker in workers:
                worker.stop()
                self.peak = max(self.peak, worker.process.peak())
        self._positions = progress.positions
        speed = Speed(progress.between(start, end), end - start, cpu)
        return speed, progress.first_to_reach(ends) > end

    def _settle(self, workers: Sequence[Worker], progress: Progress) -> None:
        """Wait until the group is stable, and every key has been read from disk."""
        deployment, ends = self.deployment, self.deployment.feed.ends

        def stable() -> bool:
            for worker in workers:
                worker.process.check()
            if not all(worker.probe("/readyz") for worker in workers):
                return False
            self.shares = list(deployment.cluster.members(deployment.site.name).values())
            return len(self.shares) == len(workers) and all(self.shares)

        wait_until = workers[0].process.wait_until
        wait_until(stable, "get its partitions")
        wait_until(lambda: all(progress.positions), "score every partition")
        a_round = 1.2 * deployment.feed.keys / PARTITIONS
        loaded = [
            min(int(at + a_round), end) for at, end in zip(progress.positions, ends, strict=True)
        ]
        wait_until(lambda: all(progress.reached(loaded)), "score every key")
        time.sleep(_SETTLING * self._bench.interval)
