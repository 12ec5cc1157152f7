"""Time the `okcusum` step against numpy's bare kernel values, on one core, in one run.

Exits 1 if a sample costs more than twice what numpy needs with the same models in memory.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy is imported

import sys

import numpy as np

from detectors import OnlineKernelCusum
from detectors.arrays import Float32s
from scripts.timing import Run, microseconds, stepping

BLOCKS, WINDOW, CHANNELS = 15, 50, 20
SAMPLES, KEYS, ROUNDS = 20_000, 1000, 15
NUMPY_BATCH = 50  # small enough for the values to stay in cache, which is numpy's best case
TARGET = 2.0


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

    return Run(run, len(samples))


def main() -> int:
    """Print the table, and return the exit status."""
    samples = np.random.default_rng(0).standard_normal((SAMPLES, CHANNELS), np.float32)
    print(f"N = {BLOCKS}, w = {WINDOW}, d = {CHANNELS}; µs a sample, median of {ROUNDS} rounds")
    print(" keys  models  okcusum  numpy  ratio")
    detector, ratios = OnlineKernelCusum(blocks=BLOCKS, window=WINDOW), []
    fitted = detector.fit(samples[: detector.fit_rows], np.random.default_rng(1))
    for keys, models in [(1, 1), (KEYS, 1), (KEYS, KEYS)]:
        runs = stepping(detector, fitted, samples, keys, models), bare_numpy(samples, models)
        ours, peer = microseconds(runs, ROUNDS)
        ratios.append(ours / peer)
        print(f"{keys:5} {models:7} {ours:8.2f} {peer:6.2f} {ours / peer:6.2f}")
    return int(max(ratios) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
