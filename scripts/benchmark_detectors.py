"""Time every detector against a plain numpy version, on one core, in one run, and weigh its state.

Exits 1 if one is less than 20 times faster, or if NEWMA or MMDEW does not scale as its paper says.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when numpy is imported

import math
import sys
from collections import deque
from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from detectors import DETECTORS, Mmdew, Newma, create
from detectors.arrays import Float32s
from scripts import plain
from scripts.timing import Run, microseconds, stepping

CHANNELS = 1, 8, 20, 100
SAMPLES, PLAIN_SAMPLES, KEYS, ROUNDS = 32_000, 256, 1000, 9
LEAST_SPEED_UP = 20
# How far from constant a cost may be, for the noise of timing.
FLAT = 1.5


def gaussian(rows: int, channels: int) -> Float32s:
    """The same rows in every run."""
    return np.random.default_rng(0).standard_normal((rows, channels), np.float32)


def drawing(scores: Iterator[object], past: int) -> Run:
    """A plain version's next samples, once it has had `past` of them."""
    deque(islice(scores, past), 0)
    return Run(lambda: deque(islice(scores, PLAIN_SAMPLES), 0), PLAIN_SAMPLES)


def heading(*columns: str) -> None:
    """Start a Markdown table."""
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(*cells: object) -> None:
    """Add to it."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def costs() -> bool:
    """Whether each detector, with its default parameters, is fast enough."""
    times = "µs, one key", "µs, plain", "Speed-up", f"µs, {KEYS:,} keys"
    heading("Detector", "Channels", *times, "Model, bytes", "State", "Saved")
    speed_ups = []
    for name, d in product(DETECTORS, CHANNELS):
        detector, samples = create(name), gaussian(SAMPLES, d)
        fitted = detector.fit(samples[-detector.fit_rows :], np.random.default_rng(1))
        runs = [
            stepping(detector, fitted, samples),
            drawing(plain.scores(detector, fitted, samples), 4 * detector.horizon),
            stepping(detector, fitted, samples, KEYS, KEYS),
        ]
        ours, peer, fleet = microseconds(runs, ROUNDS)
        speed_ups.append(peer / ours)
        state = detector.state_after(fitted, samples[:1023])  # when MMDEW has every window
        sizes = (f"{len(part):,}" for part in (fitted, state, detector.save(state, d)))
        timings = f"{ours:.2f}", f"{peer:.1f}", f"{peer / ours:.0f}", f"{fleet:.2f}"
        row(f"`{name}`", d, *timings, *sizes)
    return min(speed_ups) >= LEAST_SPEED_UP


def newma_against_window() -> bool:
    """Whether, with a fixed number of features, NEWMA's cost does not grow with B."""
    d, windows = 100, (10, 50, 250, 1000)
    samples = gaussian(SAMPLES, d)
    detectors, runs = [Newma(window=window, features=256) for window in windows], []
    for detector in detectors:
        fitted, past = detector.fit(samples[:1000], np.random.default_rng(1)), 2 * detector.window
        runs += [
            stepping(detector, fitted, samples),
            drawing(plain.scores(detector, fitted, samples), past),
            drawing(plain.newma.sliding_window(detector, fitted, samples), past),
        ]
    times = np.reshape(microseconds(runs, ROUNDS), (-1, 3))
    heading("B", "µs", "µs, plain", "µs, sliding window", "State, bytes", "Sliding window, bytes")
    for detector, (ours, *peers) in zip(detectors, times, strict=True):
        state = detector.state_size(d)
        sliding = state + samples[: 2 * detector.window].nbytes
        plainly = (f"{peer:.1f}" for peer in peers)
        row(f"{detector.window:,}", f"{ours:.2f}", *plainly, f"{state:,}", f"{sliding:,}")
    return bool(times[-1, 0] <= FLAT * times[0, 0])


def mmdew_against_length() -> bool:
    """Whether, subsampled and uncapped, MMDEW's time and state grow no faster than log² t."""
    d, levels = 8, (10, 13, 17, 20)
    detector = Mmdew(windows=21, subsample=True, min_window=1, history=0, threshold="formula")
    samples = gaussian(2 ** levels[-1], d)
    fitted = detector.fit(samples[:1000], np.random.default_rng(1))

    def doubling(level: int) -> Run:
        """The samples that take the stream from 2^(level - 1) to 2^level."""
        half, stream = 2 ** (level - 1), detector.single(fitted, d)
        state, slot_of = detector.state_after(fitted, samples[:half]), np.zeros(half, np.int64)
        repeats = math.ceil(SAMPLES / half)

        def call() -> None:
            for _ in range(repeats):
                stream.states[0] = state
                detector.step(stream, slot_of, samples[half : 2 * half])

        return Run(call, repeats * half)

    times, scaled = microseconds([doubling(level) for level in levels], ROUNDS), []
    heading("Samples, t", "Windows", "µs", "Saved, bytes", "ns / log₂² t", "Bytes / log₂² t")
    for level, time in zip(levels, times, strict=True):
        state = detector.state_after(fitted, samples[: 2**level - 1])
        windows, size = int(state.view(np.int64)[0]).bit_count(), len(detector.save(state, d))
        scaled.append((1000 * time / level**2, size / level**2))
        ratios = (f"{ratio:.1f}" for ratio in scaled[-1])
        row(f"{2**level - 1:,}", windows, f"{time:.2f}", f"{size:,}", *ratios)
    return bool((np.divide(scaled[-1], scaled[0]) <= (FLAT, 1.1)).all())


if __name__ == "__main__":
    sys.exit(not all([costs(), newma_against_window(), mmdew_against_length()]))
