"""Whether a stored fit or state of `multiscale` can be used."""

from functools import lru_cache

import numpy as np

from detectors.arrays import Bytes
from detectors.bounds import FINITE, NOT_NEGATIVE, POSITIVE, Bounds, Range, Rule, whole_to
from detectors.compiled import uncompiled
from detectors.dependence import LAGS
from detectors.scales.layout import HEADER, fits_of, fitted_size, parts_of, state_size
from detectors.scales.series import SETTLING

_STATE = "the state of multiscale"


def check_fit(fitted: Bytes, channels: int) -> None:
    """Raise ValueError unless a fit could have given these bytes."""
    _fit_bounds(channels).require(fitted.tobytes())


def check_state(state: Bytes, channels: int) -> None:
    """Raise ValueError unless a stream could have come to this state."""
    try:
        _state_bounds(channels).require(state.tobytes())
    except ValueError:
        has_past = (
            state[: HEADER.itemsize].view(HEADER)["samples"] or state[HEADER.itemsize :].any()
        )
        if has_past:
            raise


@lru_cache(maxsize=256)
def _fit_bounds(channels: int) -> Bounds:
    blank = np.zeros(fitted_size(channels), np.uint8)
    fits, relations, state = uncompiled(fits_of)(blank, channels)
    rules = [
        (blank.view(np.float32), FINITE),
        (relations["members"], whole_to(channels - 1)),
        (fits["order"], whole_to(LAGS)),
        (fits["pace"], Range(1)),
        (fits["expected"], POSITIVE),
        (fits["unit_per_move"], POSITIVE),
        (state.view(np.float32)[:1], POSITIVE),  # or it would be taken for a stream with no past
    ]
    return Bounds(blank, {"the fit of multiscale": rules, _STATE: _state_rules(state, channels)})


@lru_cache(maxsize=256)
def _state_bounds(channels: int) -> Bounds:
    blank = np.zeros(state_size(channels), np.uint8)
    return Bounds(
        blank, {_STATE: [(blank.view(np.float32), FINITE), *_state_rules(blank, channels)]}
    )


def _state_rules(state: Bytes, channels: int) -> list[Rule]:
    parts = uncompiled(parts_of)(state, channels)
    series, ladders = parts.series, (parts.levels, parts.spreads, parts.pooled)
    return [
        (parts.header["samples"], NOT_NEGATIVE),
        (parts.header["settling"], whole_to(SETTLING)),
        *((series[name], POSITIVE) for name in ("unit", "noise")),
        *((series[name], NOT_NEGATIVE) for name in ("readings", "unbroken", "steadiest")),
        *((ladder["count"], NOT_NEGATIVE) for ladder in ladders),
    ]
