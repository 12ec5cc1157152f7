"""Telling a new change from one that is still going on.

A ramp crosses the threshold again and again, and is one change. So from an alert on, a line is
fitted to each channel that moved. A later crossing in such a channel is the same change if that
line, fitted without the samples that crossed, foretold most of the move.

A stream's row, all zeros until its first alert: samples since the alert, and since the last
crossing; then for each channel its direction, latest level, origin, and three sums.
"""

import math

import numpy as np

from detectors.arrays import Float32s, Floats, Ints
from detectors.compiled import compiled
from detectors.preprocessing.apply import OVERDUE
from worker.pipeline.explain import Explanation

_COUNT, _STRETCH, _ACTIVE, _HEADER = range(4)
_DIRECTION, _LATEST, _ORIGIN, _SUM, _MOMENT, _STRETCH_SUM, _FIELDS = range(7)
_FORETOLD = np.array([0.3, 0.75])


def row_size(channels: int) -> int:
    """The length of a stream's row."""
    return _HEADER + _FIELDS * channels


def begin(row: Floats, change: Explanation) -> None:
    """Follow the channels that this alert saw move."""
    before, after = change.before, change.after
    shift = np.nan_to_num(after.mean - before.mean)
    moved = shift**2 * after.count > 4 * before.variance
    row[:] = 0
    row[_ACTIVE] = moved.any()
    fields = row[_HEADER:].reshape(_FIELDS, -1)
    fields[_DIRECTION] = np.where(moved, np.sign(shift), 0)
    fields[_ORIGIN] = np.where(moved, after.mean, 0)


def carry_on(row: Floats, moved: Floats) -> None:
    """Start a new stretch, after a crossing that moved the levels' origin so far."""
    fields = row[_HEADER:].reshape(_FIELDS, -1)
    row[_STRETCH] = fields[_STRETCH_SUM] = 0
    fields[_ORIGIN] -= np.where(fields[_DIRECTION], moved, 0)


def continues(row: Floats, change: Explanation, crossed: Floats) -> bool:
    """Whether the change, whose latest levels are `crossed`, is the last alert's going on."""
    fields = row[_HEADER:].reshape(_FIELDS, -1)[:, change.leader]
    tail = crossed[len(crossed) - min(len(crossed), int(row[_STRETCH]) // 2) :, change.leader]
    if not fields[_DIRECTION] or np.isnan(tail).all() or change.silenced:
        return False
    tail = np.where(np.isnan(tail), np.nanmean(tail), tail) - fields[_ORIGIN]
    count, stretch = row[_COUNT] - len(tail), row[_STRETCH] - len(tail)
    total = fields[_SUM] - tail.sum()
    moment = fields[_MOMENT] - tail @ (count + np.arange(len(tail)))
    slope = (moment - total * (count - 1) / 2) * 12 / max(count * (count * count - 1), 1)
    move = fields[_DIRECTION] * (tail.mean() - (fields[_STRETCH_SUM] - tail.sum()) / stretch)
    foretold = fields[_DIRECTION] * slope * row[_STRETCH] / 2
    # The samples that cross are those that noise has carried the furthest.
    chance = 3 * math.sqrt(change.before.variance[change.leader] / len(tail))
    return bool(move > 0 and foretold > np.clip(move - chance, *_FORETOLD * move))


@compiled
def append(rows: Floats, slot_of: Ints, levels: Float32s) -> None:
    """Add each sample to its stream's sums."""
    d = levels.shape[1]
    for i in range(len(levels)):
        row = rows[slot_of[i]]
        if not row[_ACTIVE]:
            continue
        for c in range(d):
            field = row[_HEADER + c :]
            if field[_DIRECTION * d]:
                if not math.isnan(levels[i, c]) and levels[i, c] != OVERDUE:
                    field[_LATEST * d] = levels[i, c] - field[_ORIGIN * d]
                field[_SUM * d] += field[_LATEST * d]
                field[_MOMENT * d] += field[_LATEST * d] * row[_COUNT]
                field[_STRETCH_SUM * d] += field[_LATEST * d]
        row[_COUNT] += 1
        row[_STRETCH] += 1
