"""How soon each detector reports common changes, at one budget, through the worker's scoring."""

import argparse
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from detectors import DETECTORS
from detectors.arrays import Floats
from detectors.calibration import calibrate_panel
from detectors.model import Panel
from scripts.choices import EXAMPLE, detectors_from
from worker.pipeline.bank import Bank
from worker.pipeline.kind import Kind

REFERENCE_ROWS, REFERENCES, TRIALS = 10_000, 10, 40
# A change comes at a random moment, because MMDEW's splits fall on powers of two.
LEAST_HEALTHY, MOST_HEALTHY, CHANGED = 256, 512, 500

Change = Callable[[Floats], Floats]


def _first(change: Change) -> Change:
    return lambda x: np.column_stack([change(x[:, 0]), x[:, 1:]])


# Each takes independent standard normal rows to changed ones.
CHANGES: dict[tuple[int, str], Change] = {
    (1, "Level up 3 sd"): lambda x: x + 3,
    (1, "Level up 1 sd"): lambda x: x + 1,
    (1, "Spread doubled"): lambda x: 2 * x,
    (1, "Spread halved"): lambda x: x / 2,
    (1, "Two-valued, same mean and spread"): np.sign,
    (8, "One level up 3 sd"): _first(lambda x: x + 3),
    (8, "One level up 1 sd"): _first(lambda x: x + 1),
    (8, "All levels up 0.5 sd"): lambda x: x + 0.5,
    (8, "One spread tripled"): _first(lambda x: 3 * x),
    (8, "One channel stuck at its mean"): _first(np.zeros_like),
    (8, "Seven channels follow the first"): lambda x: x[:, :1].repeat(8, axis=1),
    (100, "Ten levels up 1 sd"): lambda x: x + (np.arange(100) < 10),
}


def outcomes(panel: Panel, change: Change, rng: np.random.Generator) -> list[tuple[float, float]]:
    """Each trial's delay, infinite for a miss, and the error of its located change.

    Trials with a false alarm before the change are left out.
    """
    bank, found = Bank(Kind.of(panel)), []
    for healthy in rng.integers(LEAST_HEALTHY, MOST_HEALTHY, TRIALS):
        rows = rng.standard_normal((healthy + CHANGED, panel.channels))
        rows[healthy:] = change(rows[healthy:])
        slots = np.full(len(rows), bank.add(panel))
        crossings = bank.advance(slots, np.zeros(len(rows)), rows).changes
        if not crossings:
            found.append((np.inf, np.nan))
        elif (delay := crossings[0].row + 1 - healthy) > 0:
            found.append((delay, abs(crossings[0].span - delay)))
    return found


def column(choice: str, arl: float) -> list[str]:
    """The median delay for each change, and last the median error in locating the first."""
    rng, detectors = np.random.default_rng(0), detectors_from(choice)
    trials: list[list[tuple[float, float]]] = [[] for _ in CHANGES]
    for seed in range(REFERENCES):
        panels = {
            d: calibrate_panel(rng.normal(size=(REFERENCE_ROWS, d)), detectors, arl=arl, seed=seed)
            for d in sorted({d for d, _ in CHANGES})
        }
        for found, ((d, _), change) in zip(trials, CHANGES.items(), strict=True):
            found += outcomes(panels[d], change, rng)
    medians = [np.median([delay for delay, _ in found]) for found in trials]
    cells = [f"{median:.0f}" if median <= CHANGED else "missed" for median in medians]
    return [*cells, f"{np.nanmedian([error for _, error in trials[0]]):.0f}"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detectors", nargs="+", default=list(DETECTORS), help=EXAMPLE)
    parser.add_argument("--arl", type=float, default=100_000)
    args = parser.parse_args()
    with ThreadPoolExecutor(2) as pool:
        columns = list(pool.map(partial(column, arl=args.arl), args.detectors))
    print("| Channels | Change |", " | ".join(f"`{name}`" for name in args.detectors), "|")
    print("|---" * (2 + len(columns)) + "|")
    labels = [*CHANGES, (1, "Error in locating the first of these")]
    for (channels, name), *cells in zip(labels, *columns, strict=True):
        print(f"| {channels} | {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
