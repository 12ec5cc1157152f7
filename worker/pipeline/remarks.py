"""What a user should be told of a fit, whether it was learned or calibrated."""

import math
from collections.abc import Iterator

import numpy as np

from detectors.preprocessing.fitting import LEAST_READINGS
from detectors.preprocessing.season import LEAST_CYCLES, mean_interval
from worker.config.durations import duration_text
from worker.config.settings import DEFAULT_ARL, Monitor
from worker.models.stream_model import StreamModel
from worker.pipeline.collector import Collector
from worker.text import some

_MOST_NAMED = 10


def remarks(monitor: Monitor, rows: Collector, model: StreamModel) -> Iterator[str]:
    """Where the fit is not what the settings might lead one to expect. Each ends a sentence."""
    plan = model.panel.plan
    if monitor.budget_seconds and not mean_interval(rows.seconds):
        yield f"the samples have no times, so the budget is {DEFAULT_ARL:,.0f} samples."
    if isinstance(monitor.season, float) and not plan.period:
        season = f"the season of {duration_text(monitor.season)} is not used"
        if not (interval := mean_interval(rows.seconds)):
            yield f"{season}: the samples have no times."
        elif len(rows) < (needed := math.ceil(LEAST_CYCLES * monitor.season / interval)):
            yield f"{season}: that takes {needed:,} samples, and there are {len(rows):,}."
        else:
            yield f"{season}: no channel follows it."
    if unwatched := named(model, np.isinf(plan.channels["spread"])):
        reason = f"have under {LEAST_READINGS} readings or look like ids or sequence numbers"
        yield f"these {reason}, and are not watched: {unwatched}."


def named(model: StreamModel, chosen: np.ndarray) -> str:
    """The names of the channels that are chosen, for a sentence."""
    return some((repr(model.layout.channels[c]) for c in np.flatnonzero(chosen)), _MOST_NAMED)
