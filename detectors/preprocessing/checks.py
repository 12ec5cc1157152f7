"""Whether a stored plan, or a stored state under it, can be used."""

from functools import lru_cache

import numpy as np

from detectors.arrays import Floats
from detectors.bounds import (
    FINITE,
    FINITE_OR_NAN,
    NOT_NEGATIVE,
    POSITIVE,
    Bounds,
    Range,
    Rule,
    whole_to,
)
from detectors.dependence import LAGS
from detectors.preprocessing.apply import views_of
from detectors.preprocessing.plan import PER_TICK, STATE, Plan, Shape
from detectors.preprocessing.season import MOST_BINS
from detectors.soundness import GREATEST_COUNT, require_sound

_COUNTS = "samples", "searching", "since_change", "since_survey"
_SEARCHING = (STATE.names or ()).index("searching")


def check_plan(plan: Plan) -> None:
    """Raise ValueError unless a fit could have given it."""
    shape = plan.shape
    if not 0 <= shape.bins <= MOST_BINS or len(plan.packed) != shape.plan_size:
        raise ValueError("the preprocessing does not have the size that its shape gives")
    _plan_bounds(shape).require(plan.packed.tobytes())
    if shape.bins:
        period, by_time, interval, rows, _ = plan.header
        require_sound("the cycle", 0 < period <= rows * (interval if by_time else 1))


def check_state(plan: Plan, state: Floats) -> None:
    """Raise ValueError unless a stream under this plan could have come to it."""
    _state_bounds(plan.shape).require(state.tobytes())
    if searching := state[_SEARCHING]:
        require_sound("the state of preprocessing", searching < (plan.period or 0) + 1)


@lru_cache(maxsize=256)
def _plan_bounds(shape: Shape) -> Bounds:
    blank = np.zeros(shape.plan_size, np.uint8)
    header, channels, means, scales = Plan(shape, blank).parts
    numbers = "centre", "residual_centre", "residual_spread", "lags"
    rules = [
        (header.view(np.float64), FINITE),
        (header["interval"], POSITIVE),
        (header["rows"], Range(1, GREATEST_COUNT)),
        *((channels[name], FINITE) for name in numbers),
        *((channels[name], NOT_NEGATIVE) for name in ("longest_repeat", "longest_gap")),
        *((channels[name], whole_to(1)) for name in ("label", "held", "constant", "cyclic")),
        (channels["counter"], whole_to(PER_TICK)),
        (channels["order"], whole_to(LAGS)),
        *((channels[name], POSITIVE) for name in ("spread", "residual_spread")),
    ]
    course = [(means, FINITE), (scales, FINITE), (scales, POSITIVE)]
    return Bounds(blank, {"the preprocessing": rules, "the cycle": course})


@lru_cache(maxsize=256)
def _state_bounds(shape: Shape) -> Bounds:
    blank = np.zeros(shape.state_size)
    header, tracks, whiteners, cyclers, votes = views_of(shape, blank)
    numbers = "centre", "clock", "offset", "steady", "repeats", "gap"
    rules: dict[str, list[Rule]] = {
        "the state of preprocessing": [
            *((header[name], whole_to()) for name in _COUNTS),
            (header["position"], FINITE),
            *((tracks[name], FINITE) for name in numbers),
            *((tracks[name], NOT_NEGATIVE) for name in ("longest_repeat", "longest_gap")),
            (tracks["latest"], FINITE_OR_NAN),
        ],
        "the whitening": [
            (whiteners.view(np.float64), FINITE),
            *((whiteners[name], NOT_NEGATIVE) for name in ("count", "filled", "squares")),
            (whiteners["spread"], POSITIVE),
        ],
        "the cycle": [
            (cyclers.view(np.float64), FINITE),
            (votes, FINITE),
            *((cyclers[name], NOT_NEGATIVE) for name in ("weight", "total")),
        ],
    }
    return Bounds(blank, rules)
