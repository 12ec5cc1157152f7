"""Delays in the five settings of Wei and Xie's "Online Kernel CUSUM for Change-Point Detection"."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from scripts.evaluation.methods import Case, Fitted, fits
from scripts.evaluation.plan import Effort, Job, Plan, Section
from scripts.evaluation.tables import Figure, Target
from scripts.evaluation.watching import Baseline
from scripts.papers.okcusum import SETTINGS
from scripts.papers.trials import Source

_ARL, _BASELINE, _HEALTHY, _CHANGED = 1000, Baseline(2500, calibrated=True), 100, 300
# For each setting with a target, the most that a delay may be of the paper's.
_FACTORS = {"1": 1.25, "2": 0.5, "3": 0.5, "4": 0.5}


class Measured(NamedTuple):
    """For the settings that share a number of channels."""

    delays: dict[str, list[float]]
    """By setting; infinite for a miss. Trials with an alarm before the change are left out."""
    watched: int
    false_alarms: int


def measure(method: str, channels: int, effort: Effort, seed: int = 0) -> Measured:
    """One method on the settings with 20 channels, or on that with 50."""
    references = effort.calibrations
    delays: dict[str, list[float]] = {name: [] for name, _, _ in SETTINGS[channels]}
    runs = []
    for fitted in fits(method, Case("independent", channels, _BASELINE, _ARL), references, seed):
        runs.append(fitted.watch(fitted.healthy(math.ceil(effort.budgets * _ARL / references))))
        for name, changed, _ in SETTINGS[channels]:
            trials = (_delay(fitted, changed) for _ in range(math.ceil(effort.trials / references)))
            delays[name] += [delay for delay in trials if delay > 0]
    return Measured(delays, sum(run.watched for run in runs), sum(len(run.alarms) for run in runs))


def _delay(fitted: Fitted, changed: Source) -> float:
    rows = np.vstack([fitted.healthy(_HEALTHY), changed(fitted.rng, _CHANGED)])
    alarms = fitted.watch(rows).alarms
    return alarms[0].row + 1 - _HEALTHY if alarms else math.inf


def _delay_figure(name: str, paper: float, delays: list[float]) -> Figure:
    row, factor = f"Setting {name} (paper: {paper})", _FACTORS.get(name.partition(",")[0])
    target = Target(most=factor * paper) if factor else None
    if not delays:
        return Figure(row, math.nan, "always early", target)
    mean, misses = float(np.minimum(delays, _CHANGED).mean()), delays.count(math.inf)
    note = f" ({misses / len(delays):.0%} missed)" if misses else ""
    return Figure(row, mean, f"{mean:.1f}{note}", target)


def _figures(method: str, effort: Effort, seed: int) -> list[Figure]:
    delays, budgets = [], []
    for channels, settings in SETTINGS.items():
        found, watched, alarms = measure(method, channels, effort, seed)
        delays += [_delay_figure(name, paper, found[name]) for name, _, (paper, _) in settings]
        arl = watched / max(alarms, 1)
        text = f"{'' if alarms else 'over '}{arl:,.0f} ({alarms:,})"
        budgets.append(Figure(f"Realised ARL, {channels} channels (alerts)", arl, text))
    return sorted(delays, key=lambda figure: figure.row) + budgets


def _jobs(method: str, plan: Plan) -> list[Job]:
    return [partial(_figures, method, plan.effort(method), plan.seed)]


SECTION = Section(
    "The settings of the Online Kernel CUSUM paper",
    f"Mean delay at ARL {_ARL:,}. As in the paper, the reference has {_BASELINE.rows:,} rows, and "
    f"the change follows {_HEALTHY} healthy samples; every detector keeps its default parameters. "
    f"A trial with an earlier alert is left out, and a miss counts as {_CHANGED}.",
    _jobs,
)
