"""The records that make up a fitted `multiscale` and its state.

A series is a channel, or a relation: what is left of one channel once a few others explain it.

    fitted  SERIES_FIT for each series, RELATION for each relation, the state after the reference
    state   HEADER, SERIES and two LADDERs (level, spread) for each series, the pooled LADDERs,
            SHAPES slow lanes for each channel, and a slow lane for each pair of neighbours
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Bytes, Records
from detectors.compiled import inlined
from detectors.dependence import LAGS

RUNGS = 8
"""The moving averages in a ladder."""
LANES = 5
"""Lane k of a ladder is the difference between its averages k and k + REACH."""
REACH = RUNGS - LANES
MEMORIES = 2 * 2.5 ** np.arange(RUNGS)
"""Of each moving average, in samples."""
MEMBERS = 4
"""The most channels in a relation."""
POOLED = 4
"""Ladders of the sum over all channels: level, spread, skew and peak."""
SHAPES = 3
"""A channel's own slow lanes: skew, peak, and the likeness of each innovation to the last."""
NEIGHBOURS = 4
"""How many of the channels after it each one is paired with."""
_MOST_RELATIONS = 16


def _record(*names: str | tuple[str, str], **arrays: int) -> np.dtype[np.void]:
    """Of float32 fields. A pair is a field with two names: numpy's title, and then its name."""
    fields: list[Any] = [(name, np.float32) for name in names]
    return np.dtype(fields + [(name, np.float32, (size,)) for name, size in arrays.items()])


SERIES_FIT = _record(
    "order",  # of its autoregression
    "persistence",  # the sum of its coefficients
    "least_unit",  # what quantisation, or being constant, leaves of any precision
    "unit_per_move",  # the innovations' deviation over the mean distance between readings
    "pace",  # samples for each fresh reading
    lags=LAGS,
    expected=LANES,  # each level lane's variance under a plain model, per unit of noise
    follow=RUNGS,  # how much of a lone reading each average is likely to share
)
RELATION = _record(members=MEMBERS, weights=MEMBERS)
"""All zeros if it is not in use."""
HEADER = _record("samples", "settling", "restarting", "spread_lead")
SERIES = _record(
    "unit",  # the deviation of its innovations, in the input's units
    "drift",  # their mean
    "noise",  # their mean square since, in units
    "recent_noise",
    "bare_noise",  # with no floor for quantisation
    "kurtosis",
    "readings",  # ever
    "unbroken",  # readings in `past`
    ("learned", "noise_weight"),
    "gap",  # samples since the last reading
    ("skipped", "suspect"),  # an innovation that the next reading shows as a spike or a jump
    ("believed", "slack"),  # how much wider than usual a gap had made its range
    ("skips", "excited"),  # how many innovations in a row have been as large
    "anchor",  # the mean level since the last change
    "steadiest",  # the least variance allowed about it since then, which no ramp can inflate
    "restless",  # the share of its level's wandering that a plain model does not explain
    "restless_spread",
    "score",  # the last innovation, bounded
    "evidence",  # the strongest against it at the last sample
    "spared",  # it is watched on while the others settle
    "struck",  # the way that a relation had moved, if it led the last alert
    "muted",  # the calm samples that a relation must have before it counts again
    "squares",  # of the innovations while settling
    "moves",  # the distance covered while settling, but for the two longest moves
    "longest",
    "second_longest",
    past=LAGS,
)
"""A series is either watched or settling, so four places serve both. The first name of each pair is
for settling:

    learned   the innovations in `drift` and `squares`
    skipped   the latest reading that was too wild to learn from
    skips     how many in a row have been
    believed  the longest move that was not
"""
LADDER = _record("count", "noise", "evidence", averages=RUNGS, live=LANES, used=LANES)
"""`live` is each lane's variance as learned so far. `used`, by which it is judged, follows that."""
SLOW = _record("fast", "slow", "noise")


class Parts(NamedTuple):
    """Views of a state."""

    header: Records
    series: Records
    levels: Records
    spreads: Records
    pooled: Records
    slow: Records


_HEADER, _SERIES, _LADDER, _SLOW, _FIT, _RELATION = (
    record.itemsize for record in (HEADER, SERIES, LADDER, SLOW, SERIES_FIT, RELATION)
)


@inlined
def relation_count(channels: int) -> int:
    """The room for relations."""
    return min(max(channels // 5, int(channels > 1)), _MOST_RELATIONS)


@inlined
def pair_count(channels: int) -> int:
    """Pair i is of channel i % channels and the one i // channels + 1 further on, in a ring."""
    return min(channels * (channels - 1) // 2, NEIGHBOURS * channels)


@inlined
def state_size(channels: int) -> int:
    """The length of a state."""
    series, slow = channels + relation_count(channels), SHAPES * channels + pair_count(channels)
    size = _HEADER + series * (_SERIES + 2 * _LADDER) + POOLED * _LADDER + slow * _SLOW
    return size + -size % 8


@inlined
def step_size(channels: int) -> int:
    """The length of the fitted bytes before the state after the reference."""
    size = (channels + relation_count(channels)) * _FIT + relation_count(channels) * _RELATION
    return size + -size % 8


@inlined
def fitted_size(channels: int) -> int:
    """The length of the fitted bytes."""
    return step_size(channels) + state_size(channels)


@inlined
def parts_of(state: Bytes, channels: int) -> Parts:
    """The records in a state."""
    count = channels + relation_count(channels)
    levels = _HEADER + count * _SERIES
    spreads, pooled = levels + count * _LADDER, levels + 2 * count * _LADDER
    slow = pooled + POOLED * _LADDER
    return Parts(
        state[:_HEADER].view(HEADER),
        state[_HEADER:levels].view(SERIES),
        state[levels:spreads].view(LADDER),
        state[spreads:pooled].view(LADDER),
        state[pooled:slow].view(LADDER),
        state[slow : slow + (SHAPES * channels + pair_count(channels)) * _SLOW].view(SLOW),
    )


@inlined
def fits_of(fitted: Bytes, channels: int) -> tuple[Records, Records, Bytes]:
    """The series, the relations, and the state after the reference, if that is not cut off."""
    relations = (channels + relation_count(channels)) * _FIT
    return (
        fitted[:relations].view(SERIES_FIT),
        fitted[relations : relations + relation_count(channels) * _RELATION].view(RELATION),
        fitted[step_size(channels) :],
    )
