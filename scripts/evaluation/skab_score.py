"""The NAB standard score, as the change-point leaderboard of SKAB computes it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

WINDOW_SECONDS = 60
_BEST, _FALSE_ALARM, _MISS = 1.0, -0.11, -1.0


class Tally(NamedTuple):
    """One file's, or the sum of several."""

    points: float
    changes: int
    missed: int
    false_alarms: int

    @property
    def standard(self) -> float:
        """0 for no alarm at all, and 100 for one at the instant of each change and no other."""
        worst, best = _MISS * self.changes, _BEST * self.changes
        return 100 * (self.points - worst) / (best - worst) if self.changes else math.nan


def tally(change_times: ArrayLike, alarm_times: ArrayLike) -> Tally:
    """Score one file. Times are in seconds.

    Each change has a window, ends included, that begins no sooner than the one before ends. Only
    a window's first alarm counts, and an alarm in no window is false.
    """
    changes, alarms = np.unique(change_times), np.unique(alarm_times)
    ends = changes + WINDOW_SECONDS
    starts = np.maximum(changes, np.append(-np.inf, ends)[:-1])
    inside = (starts[:, None] <= alarms) & (alarms <= ends[:, None])
    rewards = [
        _reward((alarms[hits][0] - start) / (end - start))
        for start, end, hits in zip(starts, ends, inside, strict=True)
        if hits.any()
    ]
    missed, false_alarms = len(changes) - len(rewards), int((~inside.any(axis=0)).sum())
    points = sum(rewards) + _MISS * missed + _FALSE_ALARM * false_alarms
    return Tally(points, len(changes), missed, false_alarms)


def total(tallies: Sequence[Tally]) -> Tally:
    """Files are pooled before the score is normalised."""
    return Tally._make(map(sum, zip(*tallies, strict=True)))


def _reward(delay: float) -> float:
    """A hyperbolic tangent, from the best at a delay of 0 to a false alarm's at 1 window."""
    edge = math.pi / 2
    swing = math.tanh(edge * (1 - 2 * delay)) / math.tanh(edge)
    return (_BEST + _FALSE_ALARM + swing * (_BEST - _FALSE_ALARM)) / 2
