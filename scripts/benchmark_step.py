"""Time the `okcusum` step against numpy's bare kernel values, on one core, in one run.

Exits 1 if a sample costs more than twice what numpy needs with the same models in memory.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy is imported

import statistics
import sys
from collections.abc import Callable
from timeit import timeit

import numpy as np

from detectors import OnlineKernelCusum
from detectors.arrays import Float32s
from detectors.base import Slots

BLOCKS, WINDOW, CHANNELS = 15, 50, 20
SAMPLES, KEYS, ROUNDS = 20_000, 1000, 15
NUMPY_BATCH = 50  # small enough for the values to stay in cache, which is numpy's best case
TARGET = 2.0

Run = Callable[[], object]


def bare_numpy(samples: Float32s, models: int) -> Run:
    """The float32 product and `exp` for Nw kernel values a sample, and nothing else."""
    size = BLOCKS * WINDOW
    points = np.random.default_rng(1).standard_normal((models, CHANNELS, size), np.float32) / 20
    batches = samples.reshape(-1, NUMPY_BATCH, CHANNELS)
    out = np.empty((NUMPY_BATCH, size), np.float32)

    def run() -> None:
        for number, batch in enumerate(batches):
            if models == 1:
                np.dot(batch, points[0], out=out)
            else:
                first = number * NUMPY_BATCH % models
                np.matmul(batch[:, None], points[first : first + NUMPY_BATCH], out=out[:, None])
            np.exp(out, out=out)

    return run


def okcusum(samples: Float32s, keys: int, models: int) -> Run:
    """The whole step, for samples that come from each key in turn."""
    detector = OnlineKernelCusum(blocks=BLOCKS, window=WINDOW)
    fitted = detector.fit(samples[: detector.fit_rows], np.random.default_rng(1))
    states = np.zeros((keys, detector.state_size(CHANNELS)), np.uint8)
    rows = np.arange(keys) % models
    slots = Slots(np.tile(fitted, (models, 1)), rows, np.full(keys, np.inf), states)
    slot_of = np.arange(SAMPLES) % keys
    for _ in range(1 + WINDOW * keys // SAMPLES):  # fill every window
        detector.step(slots, slot_of, samples)
    return lambda: detector.step(slots, slot_of, samples)


def microseconds(runs: list[Run]) -> list[float]:
    """The median cost of a sample. The runs take turns, so that noise falls on all alike."""
    rounds = [[timeit(run, number=1) for run in runs] for _ in range(ROUNDS)]
    return [statistics.median(seconds) / SAMPLES * 1e6 for seconds in zip(*rounds, strict=True)]


def main() -> int:
    """Print the table, and return the exit status."""
    samples = np.random.default_rng(0).standard_normal((SAMPLES, CHANNELS), np.float32)
    print(f"N = {BLOCKS}, w = {WINDOW}, d = {CHANNELS}; µs a sample, median of {ROUNDS} rounds")
    print(" keys  models  okcusum  numpy  ratio")
    ratios = []
    for keys, models in [(1, 1), (KEYS, 1), (KEYS, KEYS)]:
        ours, peer = microseconds([okcusum(samples, keys, models), bare_numpy(samples, models)])
        ratios.append(ours / peer)
        print(f"{keys:5} {models:7} {ours:8.2f} {peer:6.2f} {ours / peer:6.2f}")
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
