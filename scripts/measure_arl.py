"""Measure the realised ARL on independent Gaussian data, pooled over many references.

Streams go through the worker's own scoring, relearning after each false alarm included.
Exits 1 if a calibrated ARL is off by more than 25%, or a self-learned one by a factor of two.
With `multiscale` among the detectors, the band is from half the budget to three times it. A paper's
formula has no target.
"""

import argparse
import itertools
import math
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from detectors import DETECTORS, Detector, Multiscale
from detectors.baseline import learn_panel
from detectors.calibration import calibrate_panel
from detectors.model import Panel
from scripts.choices import EXAMPLE, detectors_from
from worker.pipeline.bank import Bank
from worker.pipeline.kind import Kind

BATCH = 1000
WAYS: dict[str, tuple[Callable[..., Panel], int, float, float]] = {
    "calibrated": (calibrate_panel, 10_000, 0.75, 1.25),
    "self-learned": (learn_panel, 500, 0.5, 2.0),
}
MULTISCALE_BAND = 0.5, 3.0


def band(way: str, detectors: Sequence[Detector]) -> tuple[float, float]:
    """The least and greatest realised ARL that is promised, over the asked one."""
    if any(detector.threshold != "simulated" for detector in detectors):
        return 0.0, math.inf
    if any(isinstance(detector, Multiscale) for detector in detectors):
        return MULTISCALE_BAND
    return WAYS[way][2:]


def watch(panel: Panel, samples: int, rng: np.random.Generator) -> tuple[int, int]:
    """Watched samples and false alarms of one healthy stream."""
    bank = Bank(Kind.of(panel))
    slots, times = np.full(BATCH, bank.add(panel)), np.zeros(BATCH)
    batches = [
        bank.advance(slots, times, rng.standard_normal((BATCH, panel.channels)))
        for _ in range(-(-samples // BATCH))
    ]
    return sum(b.watched for b in batches), sum(len(b.changes) for b in batches)


def realised(
    way: str, detectors: Sequence[Detector], channels: int, arl: int, keys: int, budgets: int
) -> tuple[float, float]:
    """The realised ARL over the asked one, and its standard error over keys."""
    fit, rows = WAYS[way][:2]

    def one_key(key: int) -> tuple[int, int]:
        rng = np.random.default_rng([channels, arl, key])
        panel = fit(rng.standard_normal((rows, channels)), detectors, arl=arl, seed=key)
        return watch(panel, budgets * arl, rng)

    first = one_key(0)  # fills the cache of self-learned thresholds before threads race to
    with ThreadPoolExecutor(2) as pool:
        watched, alarms = np.array([first, *pool.map(one_key, range(1, keys))]).T
    if not alarms.any():
        return math.inf, math.inf
    ratio = watched.sum() / alarms.sum() / arl
    return ratio, ratio * alarms.std(ddof=1) / alarms.mean() / np.sqrt(keys)


def main() -> int:
    """Print the table, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detectors", nargs="+", default=list(DETECTORS), help=EXAMPLE)
    parser.add_argument("--ways", nargs="+", default=list(WAYS), choices=list(WAYS))
    parser.add_argument("--channels", nargs="+", type=int, default=[1, 8, 20])
    parser.add_argument("--arl", nargs="+", type=int, default=[1000, 10_000, 100_000])
    parser.add_argument("--keys", type=int, default=40)
    parser.add_argument("--budgets", type=int, default=10, help="a stream's length, in ARLs")
    args = parser.parse_args()
    print("| Detector | Threshold | Channels |", *(f"ARL {arl:,} |" for arl in args.arl))
    print("|---" * (3 + len(args.arl)) + "|")
    missed = False
    for choice, way, d in itertools.product(args.detectors, args.ways, args.channels):
        detectors, cells = detectors_from(choice), []
        least, most = band(way, detectors)
        for arl in args.arl:
            ratio, error = realised(way, detectors, d, arl, args.keys, args.budgets)
            miss = not least <= ratio <= most
            missed |= miss
            cell = f"{ratio:.2f} ± {error:.2f}" if math.isfinite(ratio) else "no alarm"
            cells.append(f"{cell}{' MISSED' * miss} |")
        print(f"| `{choice}` | {way} | {d} |", *cells, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
