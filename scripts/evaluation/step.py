"""One change, one alert: does it name the right channel and the right moment?"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from scripts.evaluation.methods import ARL, Case, Fitted, fits
from scripts.evaluation.plan import Effort, Job, Plan, Section
from scripts.evaluation.streams import STEP_DEVIATIONS
from scripts.evaluation.tables import Figure, Target
from scripts.evaluation.watching import CALIBRATED, SELF_LEARNED, Baseline

_CHANNELS, _EACH_SIDE, _TOLERANCE = 8, 200, 3
# Trials are cheap here, and a healthy stream's false alarms alone take 4% of the 10% allowed.
_TRIALS_FACTOR = 4


class Shares(NamedTuple):
    """Of all trials, those without an alert included."""

    one_alert: float
    channel_first: float
    located: float


def measure(method: str, baseline: Baseline, effort: Effort, seed: int = 0) -> Shares:
    """One method on steps in independent Gaussian channels."""
    references = effort.references(baseline)
    outcomes = [
        _trial(fitted)
        for fitted in fits(method, Case("independent", _CHANNELS, baseline), references, seed)
        for _ in range(math.ceil(_TRIALS_FACTOR * effort.trials / references))
    ]
    return Shares(*np.mean(outcomes, axis=0).tolist())


def _trial(fitted: Fitted) -> tuple[bool, bool, bool]:
    channel = int(fitted.rng.integers(_CHANNELS))
    rows = fitted.stream.with_step(fitted.healthy(2 * _EACH_SIDE), _EACH_SIDE, channel)
    alarms = fitted.watch(rows).alarms
    first = next((alarm for alarm in alarms if alarm.row >= _EACH_SIDE), None)
    if first is None:
        return False, False, False
    located = first.change_row is not None and abs(first.change_row - _EACH_SIDE) <= _TOLERANCE
    return len(alarms) == 1, first.channel == channel, located


def _figures(method: str, baseline: Baseline, effort: Effort, seed: int) -> list[Figure]:
    rows = "Exactly one alert", "That channel first", f"`change_index` within {_TOLERANCE}"
    return [
        Figure(f"{row}, {baseline}", share, f"{share:.1%}", Target(0.9, style=".0%"))
        for row, share in zip(rows, measure(method, baseline, effort, seed), strict=True)
    ]


def _jobs(method: str, plan: Plan) -> list[Job]:
    return [
        partial(_figures, method, baseline, plan.effort(method), plan.seed)
        for baseline in (CALIBRATED, SELF_LEARNED)
    ]


SECTION = Section(
    "A planted step",
    f"A step of {STEP_DEVIATIONS} standard deviations in one of {_CHANNELS} independent channels, "
    f"with {_EACH_SIDE} watched samples on each side, at ARL {ARL:,}, in {_TRIALS_FACTOR} times "
    "the usual number of trials. The one alert must follow the step; channel and moment are those "
    "of the first alert that does. ADWIN's moment is the start of the window that it keeps, and "
    "the limit's is its alert.",
    _jobs,
)
