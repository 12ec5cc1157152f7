"""What the benchmarks share."""

import statistics
from collections.abc import Callable, Sequence
from timeit import timeit
from typing import NamedTuple

import numpy as np

from detectors import Detector
from detectors.arrays import Bytes, Float32s
from detectors.base import Slots


class Run(NamedTuple):
    """Something to time, and the samples that one call of it handles."""

    call: Callable[[], object]
    samples: int


def microseconds(runs: Sequence[Run], rounds: int) -> list[float]:
    """The median cost of a sample. The runs take turns, so that noise falls on all alike."""
    costs = [[timeit(run.call, number=1) / run.samples for run in runs] for _ in range(rounds)]
    return [statistics.median(seconds) * 1e6 for seconds in zip(*costs, strict=True)]


def stepping(
    detector: Detector, fitted: Bytes, samples: Float32s, keys: int = 1, models: int = 1
) -> Run:
    """The whole step in its steady state, for samples that come from each key in turn."""
    state = detector.state_after(fitted, samples[: 4 * detector.horizon])
    rows, never = np.arange(keys) % models, np.full(keys, np.inf)
    slots = Slots(np.tile(fitted, (models, 1)), rows, never, np.tile(state, (keys, 1)))
    slot_of = np.arange(len(samples)) % keys
    return Run(lambda: detector.step(slots, slot_of, samples), len(samples))
