"""Synthetic healthy streams: does the budget hold, and is a plain step still found?"""

import math
from functools import partial
from itertools import product
from typing import NamedTuple

from scripts.evaluation.methods import ARL, Case, Fitted, fits
from scripts.evaluation.plan import Effort, Job, Plan, Section
from scripts.evaluation.streams import DAILY, HELD, STEP_DEVIATIONS, STREAMS, Autoregressive
from scripts.evaluation.tables import Figure, Target
from scripts.evaluation.watching import CALIBRATED, SELF_LEARNED, Baseline

_ARLS = 1000, ARL
_CYCLE_LEARNED = Baseline(1200)
_WITHIN = 50
# A step may come at any phase of the cycle.
_EARLIEST, _LATEST = 100, 100 + DAILY.period


class Measured(NamedTuple):
    """Pooled over references."""

    watched: int
    false_alarms: int
    trials: int
    steps_found: int

    @property
    def arl(self) -> float:
        return self.watched / self.false_alarms if self.false_alarms else math.inf

    @property
    def found(self) -> float:
        return self.steps_found / self.trials


def measure(method: str, case: Case, effort: Effort, seed: int = 0) -> Measured:
    """One method on one case."""
    references = effort.references(case.baseline)
    length = math.ceil(effort.budgets * case.arl / references)
    trials = math.ceil(effort.trials / references)
    watched = false_alarms = found = 0
    for fitted in fits(method, case, references, seed):
        run = fitted.watch(fitted.healthy(length))
        watched += run.watched
        false_alarms += len(run.alarms)
        found += sum(_finds_step(fitted) for _ in range(trials))
    return Measured(watched, false_alarms, trials * references, found)


def _finds_step(fitted: Fitted) -> bool:
    at = int(fitted.rng.integers(_EARLIEST, _LATEST))
    channel = int(fitted.rng.integers(fitted.reference.shape[1]))
    rows = fitted.stream.with_step(fitted.healthy(at + _WITHIN), at, channel)
    return any(alarm.row >= at for alarm in fitted.watch(rows).alarms)


def _figures(method: str, case: Case, effort: Effort, seed: int) -> list[Figure]:
    measured, stream = measure(method, case, effort, seed), STREAMS[case.stream]
    row = f"{case.stream}, {case.channels} ch, {case.baseline}, ARL {case.arl:,}"
    ratio = measured.arl / case.arl
    text = f"{ratio:.2g}" if ratio < 0.1 else f"{ratio:.2f}"
    if not measured.false_alarms:
        text = f"over {measured.watched / case.arl:.0f}"
    band = Target(0.5, 3 if isinstance(stream, Autoregressive) else None)
    judged = (stream, case.baseline) != (DAILY, SELF_LEARNED)
    return [
        Figure(
            row,
            ratio,
            f"{text} ({measured.false_alarms:,})",
            band if judged else None,
            "Realised ARL over the budget (alerts)",
        ),
        Figure(
            row,
            measured.found,
            f"{measured.found:.0%}",
            Target(0.8, style=".0%") if judged else None,
            f"Steps found within {_WITHIN} samples",
        ),
    ]


def _jobs(method: str, plan: Plan) -> list[Job]:
    arls = _ARLS[:1] if plan.quick else _ARLS
    baselines = CALIBRATED, _CYCLE_LEARNED, SELF_LEARNED
    return [
        partial(_figures, method, case, plan.effort(method), plan.seed)
        for case in map(Case._make, product(STREAMS, (1, 8), baselines, arls))
        if case.baseline != _CYCLE_LEARNED or STREAMS[case.stream] == DAILY
    ]


SECTION = Section(
    "Synthetic healthy streams",
    "ARL is watched samples per false alarm, pooled over references, with relearning after each. "
    f"A calibrated reference has {CALIBRATED.rows:,} rows, and the stream carries on from it. "
    "Quantised readings are standard normal ones, rounded; held ones last "
    f"{HELD.samples} samples. The cycle is a sine of {DAILY.period} samples "
    f"and {DAILY.amplitude:g} times the noise; a warm-up of {SELF_LEARNED.rows} holds under two "
    f"periods, and is shown without a target. A step adds {STEP_DEVIATIONS} marginal standard "
    f"deviations to one channel's readings, after {_EARLIEST} to {_LATEST} healthy samples. Any "
    "alert in time counts as finding it, so read the two tables together.",
    _jobs,
)
