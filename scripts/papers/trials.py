"""Run lengths and delays by Monte Carlo, on fresh draws from known distributions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors import Detector
from detectors.arrays import Bytes, Floats
from scripts.papers.findings import Estimate

Source = Callable[[np.random.Generator, int], NDArray[Any]]
"""From a number of rows to so many independent ones."""


def normal(channels: int, mean: float = 0.0, variance: float = 1.0) -> Source:
    """Independent Gaussian channels."""
    deviation = math.sqrt(variance)
    return lambda rng, n: mean + deviation * rng.standard_normal((n, channels), np.float32)


def mixture(share: float, first: Source, second: Source) -> Source:
    """A row from `first` with the chance `share`, and otherwise from `second`."""
    return lambda rng, n: np.where(rng.random((n, 1)) < share, first(rng, n), second(rng, n))


class RunLengths:
    """Healthy runs, each kept as the times and values of its record highs."""

    def __init__(self, runs: Callable[[], Floats], count: int) -> None:
        self._runs = []
        for _ in range(count):
            highs = np.maximum.accumulate(runs())
            times = np.flatnonzero(np.diff(highs, prepend=-np.inf))
            self._runs.append((highs[times], np.append(times + 1, len(highs))))

    def at(self, threshold: float) -> Estimate:
        """Watched samples per alarm; infinite if there was none."""
        places = [(int(np.searchsorted(highs, threshold)), times) for highs, times in self._runs]
        alarms = sum(place < len(times) - 1 for place, times in places)
        arl = sum(times[place] for place, times in places) / alarms if alarms else math.inf
        return Estimate(arl, arl / math.sqrt(max(alarms, 1)))

    def threshold(self, arl: float) -> Estimate:
        """The least threshold with this run length."""
        found = self._bisect(arl)
        error = math.exp(self.at(found).error / self.at(found).value)
        return Estimate(found, (self._bisect(arl * error) - self._bisect(arl / error)) / 2)

    def _bisect(self, arl: float) -> float:
        low, high = 0.0, max(highs[-1] for highs, _ in self._runs)
        for _ in range(25):
            middle = (low + high) / 2
            low, high = (middle, high) if self.at(middle).value < arl else (low, middle)
        return float(high)


@dataclass
class Trials:
    """A fitted detector on streams of `healthy` rows."""

    detector: Detector
    fitted: Bytes
    healthy: Source
    rng: np.random.Generator
    past: int = 0
    """Healthy samples that a stream has had before it is watched."""

    def _statistics(self, *parts: tuple[Source, int]) -> Floats:
        rows = [source(self.rng, n) for source, n in [(self.healthy, self.past), *parts]]
        return self.detector.statistics(self.fitted, np.vstack(rows, dtype=np.float32))[self.past :]

    def run_lengths(self, count: int, length: int) -> RunLengths:
        """So many healthy runs."""
        return RunLengths(lambda: self._statistics((self.healthy, length)), count)

    def delays(
        self, changed: Source, thresholds: Sequence[float], count: int, length: int, after: int = 0
    ) -> Floats:
        """A row for each threshold: the changed samples up to the alarm, in each of `count` trials.

        The change comes `after` so many watched samples. A false alarm before it gives NaN, and a
        miss counts as `length`.
        """
        runs = (self._statistics((self.healthy, after), (changed, length)) for _ in range(count))
        firsts = [np.searchsorted(np.maximum.accumulate(run), thresholds) for run in runs]
        delays = np.minimum(np.transpose(firsts) + 1.0 - after, length)
        return np.where(delays > 0, delays, np.nan)
