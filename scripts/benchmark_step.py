"""Time the `okcusum` step against numpy's bare kernel values, on one core, in one run.

Exits 1 if a sample costs more than twice the faster of numpy's two ways.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy is imported

import statistics
import sys
import time
from collections.abc import Callable

import numpy as np

from detectors import OnlineKernelCusum
from detectors.base import Slots

BLOCKS, WINDOW, CHANNELS = 15, 50, 20
SAMPLES, ROUNDS, NUMPY_BATCH = 20_000, 15, 64
TARGET = 2.0
JUDGED = ("okcusum, one key", "okcusum, 1,000 keys, one model")


def cases() -> dict[str, Callable[[], object]]:
    """Each way of handling the same samples."""
    rng = np.random.default_rng(0)
    detector = OnlineKernelCusum(blocks=BLOCKS, window=WINDOW)
    reference = rng.standard_normal((detector.fit_rows, CHANNELS), np.float32)
    samples = rng.standard_normal((SAMPLES, CHANNELS), np.float32)
    fitted = detector.fit(reference, rng)
    points = np.ascontiguousarray(reference[: BLOCKS * WINDOW].T) / np.float32(CHANNELS)

    def bare(batch: int) -> Callable[[], None]:
        out = np.empty((batch, BLOCKS * WINDOW), np.float32).squeeze()
        whole = samples[: SAMPLES - SAMPLES % batch]
        parts = list(whole.reshape(-1, batch, CHANNELS).squeeze())

        def run() -> None:
            for part in parts:
                np.exp(np.dot(part, points, out=out), out=out)

        return run

    def ours(keys: int, models: int) -> Callable[[], object]:
        states = np.zeros((keys, detector.state_size(CHANNELS)), np.uint8)
        rows = np.arange(keys) % models
        slots = Slots(np.tile(fitted, (models, 1)), rows, np.full(keys, np.inf), states)
        slot_of = np.arange(SAMPLES) % keys
        for _ in range(1 + WINDOW * keys // SAMPLES):  # fill every window
            detector.step(slots, slot_of, samples)
        return lambda: detector.step(slots, slot_of, samples)

    return {
        "numpy, a call per sample": bare(1),
        f"numpy, {NUMPY_BATCH} samples a call": bare(NUMPY_BATCH),
        JUDGED[0]: ours(1, 1),
        JUDGED[1]: ours(1000, 1),
        "okcusum, 1,000 keys, a model each": ours(1000, 1000),
    }


def main() -> int:
    """Print the table, and return the exit status."""
    runs = cases()
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):  # interleaved, so that noise falls on all alike
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    cost = {name: statistics.median(times) / SAMPLES * 1e6 for name, times in seconds.items()}
    floor = min(value for name, value in cost.items() if name.startswith("numpy"))
    print(f"N = {BLOCKS}, w = {WINDOW}, d = {CHANNELS}; median of {ROUNDS} rounds")
    for name, value in cost.items():
        print(f"{name:36} {value:6.2f} µs a sample {value / floor:6.2f} x the faster numpy")
    return int(any(cost[name] > TARGET * floor for name in JUDGED))


if __name__ == "__main__":
    sys.exit(main())
