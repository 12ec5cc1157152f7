"""Flynn and Yoo: the four tasks of section V, and the bounds of Corollary IV.3."""

import math
from itertools import pairwise

import numpy as np

from detectors import KernelCusum, kernel
from detectors.arrays import Floats
from detectors.steps import packing
from detectors.theory import kcusum as theory
from scripts.papers.findings import Check, Curve, Estimate, Findings
from scripts.papers.trials import Source, Trials, normal
from scripts.plain.kernel import gaussian

TITLE = 'Flynn and Yoo, "Change Detection with the Kernel Cumulative Sum Algorithm"'

_HEALTHY, _BANDWIDTH = normal(4, 0, 1 / 2), math.sqrt(2)
_ARLS = [100.0, 1000.0, 10_000.0, 100_000.0]


def _one_doubled(rng: np.random.Generator, n: int) -> Floats:
    rows: Floats = _HEALTHY(rng, n) * (1 + np.eye(4)[rng.integers(4, size=n)])
    return rows


def _uniform(reach: float) -> Source:
    return lambda rng, n: rng.uniform(-reach, reach, (n, 4))


_TASKS: dict[float, dict[str, Source]] = {
    2**-7: {"1": normal(4, 1, 1 / 2), "2": normal(4, 0, 2), "3": _one_doubled},
    2**-9: {"4": _uniform(math.sqrt(3 / 2)), "4 as printed": _uniform(1 / math.sqrt(12))},
}


def reproduce(rng: np.random.Generator) -> Findings:
    """The paper has a figure but no table, so its claims are checked."""
    found, detector = Findings([], []), KernelCusum(pool=100_000)
    for delta, tasks in _TASKS.items():
        # A deviation of 1 leaves the statistic in the paper's units.
        fitted = packing.pack(
            [kernel.decay_for(_BANDWIDTH), delta, 1], _HEALTHY(rng, detector.pool)
        )
        trials = Trials(detector, fitted, _HEALTHY, rng)
        lengths = trials.run_lengths(500, 200_000)
        thresholds = [lengths.threshold(arl).value for arl in _ARLS]
        bounds = [theory.arl_bound(h, delta) for h in thresholds]
        holds = all(lengths.at(h).value >= b for h, b in zip(thresholds, bounds, strict=True))
        what = f"ARL at h = {thresholds[1]:.2f}, δ = 2^{math.log2(delta):.0f}"
        target = "at or above (17), at each of four h"
        found.checks.append(
            Check(what, f"≥ {bounds[1]:.3f}", lengths.at(thresholds[1]), target, holds)
        )
        for task, changed in tasks.items():
            runs = trials.delays(changed, thresholds, 500, 100_000 if task == "4" else 10_000)
            delays = [Estimate.mean_of(row) for row in runs]
            bound = theory.delay_bound(thresholds[1], delta, _squared_mmd(changed, rng))
            growing = all(a.value < b.value for a, b in pairwise(delays))
            met, target = growing and delays[1].value <= bound, "within (18), and growing with ARL"
            what = f"Delay in task {task} at ARL 1,000"
            found.checks.append(Check(what, f"≤ {bound:,.0f}", delays[1], target, met))
            found.curves.append(Curve("Flynn and Yoo's tasks", f"task {task}", _ARLS, delays))
    by_delay = sorted(found.curves[:4], key=lambda curve: curve.delays[1].value)
    order = ", ".join(curve.label.removeprefix("task ") for curve in by_delay)
    found.checks.append(
        Check("Tasks, easiest first", "1, 2, 3, 4", order, "1 first", order[0] == "1")
    )
    return found


def _squared_mmd(changed: Source, rng: np.random.Generator) -> float:
    x0, x1, y0, y1 = (source(rng, 2_000_000) for source in (changed, changed, _HEALTHY, _HEALTHY))
    within = gaussian(x0, x1, _BANDWIDTH) + gaussian(y0, y1, _BANDWIDTH)
    return float((within - gaussian(x0, y1, _BANDWIDTH) - gaussian(x1, y0, _BANDWIDTH)).mean())
