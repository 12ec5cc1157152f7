"""How a stream's readings are to be preprocessed, and the state that doing so keeps.

plan   PLAN, a CHANNEL for each channel, then the season's means and scales as float32
state  STATE, a TRACK for each channel, a WHITENER for each if innovations are wanted, and for
       a season a CYCLER for each, and a float32 for each bin to find the phase without times
"""

import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Bytes, Float32s, Records
from detectors.compiled import inlined
from detectors.dependence import LAGS

PER_SAMPLE, PER_SECOND, PER_TICK = 1, 2, 3
"""How a counter's rate is taken. A tick is a sample that was due, whether or not it came."""


def _doubles(*names: str) -> list[Any]:
    return [(name, np.float64) for name in names]


PLAN = np.dtype(_doubles("period", "by_time", "interval", "rows", "position"))
"""The period and the reference's last position are in seconds if `by_time`, else in samples."""
CHANNEL = np.dtype(
    [
        *_doubles("centre", "spread"),  # an infinite spread keeps a channel out of every statistic
        *_doubles("label", "held", "counter", "constant", "cyclic"),
        *_doubles("longest_repeat", "longest_gap"),
        *_doubles("order", "residual_centre", "residual_spread"),
        ("lags", np.float64, (LAGS,)),
    ]
)
STATE = np.dtype(_doubles("samples", "position", "searching", "since_change", "since_survey"))
"""`position` is in the cycle's units, and `searching` counts down while its phase is sought."""
TRACK = np.dtype(
    [
        *_doubles("centre"),  # the levels' origin, which a far change moves
        *_doubles("latest", "clock", "offset"),  # the last reading, its time, and its level
        *_doubles("steady"),  # a counter's rates since the last wild one
        *((name, np.float32) for name in ("repeats", "gap", "longest_repeat", "longest_gap")),
    ]
)
WHITENER = np.dtype(
    [*_doubles("centre", "spread", "squares", "count", "filled"), ("past", np.float64, (LAGS,))]
)
SURVEY = "surveyed", "total", "usual_mean", "left_mean", "usual_squares", "left_squares", "product"
"""The sums of a regression of what the cycle leaves on its usual course."""
CYCLER = np.dtype(_doubles("left", "base", "weight", "gain", *SURVEY))
"""What the cycle left of the last reading; the mean of that since a change, and the mean's weight;
and the share by which the cycle has grown."""
_PLAN, _CHANNEL, _STATE, _TRACK, _WHITENER, _CYCLER = (
    record.itemsize for record in (PLAN, CHANNEL, STATE, TRACK, WHITENER, CYCLER)
)
_PLAN_FIELDS = struct.Struct(f"{_PLAN // 8}d")


class Shape(NamedTuple):
    """What decides the layouts."""

    channels: int
    bins: int
    whitens: bool

    @property
    def plan_size(self) -> int:
        return _PLAN + self.channels * (_CHANNEL + 8 * self.bins)

    @property
    def state_size(self) -> int:
        """In doubles."""
        each = _TRACK + _WHITENER * self.whitens + _CYCLER * (self.bins > 0)
        return (_STATE + self.channels * each) // 8 + -(-self.bins // 2)


@inlined
def plan_parts(plan: Bytes, d: int) -> tuple[Records, Records, Float32s, Float32s]:
    """The header, the channels, and the season's flat means and scales."""
    season = plan[_PLAN + d * _CHANNEL :].view(np.float32)
    channels = plan[_PLAN : _PLAN + d * _CHANNEL].view(CHANNEL)
    return plan[:_PLAN].view(PLAN), channels, season[: len(season) // 2], season[len(season) // 2 :]


@inlined
def state_parts(
    state: Bytes, d: int, bins: int, whitens: bool
) -> tuple[Records, Records, Records, Records, Float32s]:
    """The header, the tracks, the whiteners, the cyclers and the votes for each phase."""
    whiteners = _STATE + d * _TRACK
    cyclers = whiteners + d * _WHITENER * whitens
    votes = cyclers + d * _CYCLER * (bins > 0)
    return (
        state[:_STATE].view(STATE),
        state[_STATE:whiteners].view(TRACK),
        state[whiteners:cyclers].view(WHITENER),
        state[cyclers:votes].view(CYCLER),
        state[votes:].view(np.float32),
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """Read-only once it is fitted."""

    shape: Shape
    packed: Bytes

    @property
    def parts(self) -> tuple[Records, Records, Float32s, Float32s]:
        """As `plan_parts`."""
        # Quicker from Python than `plan_parts`, since numpy checks each view as a record.
        season = self.packed[_PLAN + self.shape.channels * _CHANNEL :].view(np.float32)
        half = len(season) // 2
        return np.frombuffer(self.packed, PLAN, 1), self.channels, season[:half], season[half:]

    @property
    def header(self) -> tuple[float, ...]:
        """The fields of its PLAN."""
        return _PLAN_FIELDS.unpack_from(self.packed.data)

    @property
    def channels(self) -> Records:
        """A CHANNEL for each."""
        return np.frombuffer(self.packed, CHANNEL, self.shape.channels, _PLAN)

    @property
    def period(self) -> float | None:
        """The cycle that is taken out, in samples."""
        if not self.shape.bins:
            return None
        period, by_time, interval, *_ = self.header
        return period / interval if by_time else period

    def treatment(self, c: int) -> str:
        """What is done to a channel, in a few words."""
        channel = self.channels[c]
        if np.isinf(channel["spread"]):
            return "not watched: an id, a sequence number, or too few readings"
        rate = "second" if channel["counter"] == PER_SECOND else "sample"
        facts = {
            "labels": channel["label"],
            f"a counter, watched as its rate per {rate}": channel["counter"],
            "constant": channel["constant"],
            "held between updates": channel["held"],
            "its cycle taken out": channel["cyclic"],
        }
        return "; ".join(fact for fact, holds in facts.items() if holds)
