"""One channel's readings: which are news, and whether it is stuck or missing.

A TRACK counts two runs, of repeats and of missing readings. A run that has had its alert is
negative, and lasts as long as it likes.
"""

import math
from typing import Any

import numpy as np

from detectors.arrays import Floats, Records
from detectors.compiled import inlined
from detectors.preprocessing.plan import PER_TICK
from detectors.preprocessing.scaling import LARGEST_VALUE

# A run is overdue past so many times the longest healthy one, and so many samples more.
_PATIENCE, _GRACE = 3, 20
_TOGETHER = 2  # runs whose lengths are within this began together
_TURN = 128  # samples for which `overdue_sign` stays the same
_RESOLUTION = 1e-6  # of a level in float32
# A rate that moves by more spreads than this is doubted, if so many before it did not.
_WILD_RATE, _STEADY_BEFORE = 4.0, 10
_RUNS = ("repeats", "longest_repeat"), ("gap", "longest_gap")


def overdue_runs(tracks: Records) -> Floats:
    """For each channel, the samples for which it has been stuck or missing; 0 if not unusually."""
    runs = [
        np.where(tracks[run] > 2 * tracks[most] + _GRACE / 2, tracks[run], 0) for run, most in _RUNS
    ]
    found: Floats = np.maximum(*runs).astype(np.float64)
    return found


def excuse(tracks: Records, leader: int) -> None:
    """An alert has told of the overdue runs, of its leader's, and of any that began with that."""
    overdue = overdue_runs(tracks)
    for run, _ in _RUNS:
        runs, led = tracks[run], tracks[run][leader]
        told = (runs == overdue) | ((led > 0) & (np.abs(runs - led) <= _TOGETHER))
        runs[told & (runs > 0)] *= -1


@inlined
def fresh(track: Any, channel: Any, reading: float, clock: float, interval: float) -> float:
    """The reading or its rate, in spreads from the centre; NaN if it brings no news."""
    if math.isinf(channel.spread):
        return 0.0
    if not math.isfinite(reading):
        track.gap = _longer(track.gap)
        return math.nan
    reading = value = min(max(reading, -LARGEST_VALUE), LARGEST_VALUE)
    if reading == track.latest:
        track.repeats = _longer(track.repeats)
    else:
        track.longest_repeat, track.repeats = _usual(track.longest_repeat, track.repeats), 0
    if channel.counter:
        elapsed = clock - track.clock
        if channel.counter == PER_TICK and elapsed > 0:
            elapsed = max(np.rint(elapsed / interval), 1.0)
        value = (reading - track.latest) / elapsed if elapsed > 0 else math.nan
    level = (value - track.centre) / channel.spread
    if channel.counter and _is_doubted(track, channel, value, level):
        track.gap = 1
        return math.nan
    track.latest, track.clock = reading, clock
    # After a burst of absurd values the origin may be so far off that no move could show.
    if abs(level) * _RESOLUTION > max(abs(level - track.offset), 1.0):
        track.gap = _longer(track.gap)
    else:
        track.longest_gap, track.gap = _usual(track.longest_gap, track.gap), 0
    if math.isnan(level) or (channel.held and track.repeats):
        return math.nan
    track.offset = level
    return float(level)


@inlined
def is_overdue(track: Any) -> bool:
    """Whether it has been stuck or missing for far longer than it ever was, with no alert yet."""
    stuck = _is_too_long(track.repeats, track.longest_repeat)
    return stuck or _is_too_long(track.gap, track.longest_gap)


@inlined
def overdue_sign(track: Any) -> float:
    """1, and by turns -1 for as long as no alert comes.

    A run that began while the stream settled is all that a detector knows as the stream's past.
    """
    repeats = track.repeats - _PATIENCE * track.longest_repeat
    late = max(repeats, track.gap - _PATIENCE * track.longest_gap) - _GRACE
    return -1.0 if late % (2 * _TURN) >= _TURN else 1.0


@inlined
def is_known_stuck(track: Any) -> bool:
    """Whether it is stuck, and has had its alert."""
    return bool(-track.repeats > track.longest_repeat + _TOGETHER)


@inlined
def _is_doubted(track: Any, channel: Any, rate: float, level: float) -> bool:
    """One wrong or late total would give two wild rates. The rate across it gives none."""
    wild, steady = abs(level - track.offset) > _WILD_RATE, track.steady
    track.steady = 0 if wild else track.steady + 1
    if rate * channel.centre < 0:
        return bool(wild and steady)
    return bool(wild and steady >= _STEADY_BEFORE and not channel.cyclic)  # that has wild moves


@inlined
def _longer(run: float) -> float:
    return run + 1 if run >= 0 else run - 1


@inlined
def _is_too_long(run: float, longest: float) -> bool:
    return run > _PATIENCE * longest + _GRACE


@inlined
def _usual(longest: float, run: float) -> float:
    """The longest healthy run, now that this one has ended."""
    return longest if _is_too_long(run, longest) else max(longest, run)
