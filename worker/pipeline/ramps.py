"""Telling a new change from one that is still going on.

A ramp crosses the threshold again and again, and is one change. So from an alert on, a line is
fitted to each channel that moved. A later crossing in such a channel is the same change if that
line, fitted without the samples that crossed, foretold most of the move.

A stream's row, all zeros until its first alert: samples since the alert, and since the last
crossing; then for each channel its direction, two latest levels, origin, and three sums.
"""

import math

import numpy as np

from detectors.arrays import Float32s, Floats, Ints
from detectors.compiled import compiled
from detectors.preprocessing.apply import OVERDUE
from worker.pipeline.explain import Explanation

_COUNT, _STRETCH, _ACTIVE, _HEADER = range(4)
_DIRECTION, _LATEST, _EARLIER, _ORIGIN, _SUM, _MOMENT, _STRETCH_SUM, _FIELDS = range(8)
_NEARBY = 16
_ENOUGH = 0.75
_LEAST_FORETOLD = 0.4


def row_size(channels: int) -> int:
    """The length of a stream's row."""
    return _HEADER + _FIELDS * channels


def begin(row: Floats, change: Explanation) -> None:
    """Follow the channels that this alert saw move."""
    before, after = change.before, change.after
    shift = np.nan_to_num(after.mean - before.mean)
    moved = shift**2 * after.samples > 4 * before.variance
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


def continues(row: Floats, change: Explanation, latest: Floats, span: int) -> bool:
    """Whether the change in the last `span` of the `latest` levels is the last alert's going on."""
    fields = row[_HEADER:].reshape(_FIELDS, -1)[:, change.leader]
    split = max(len(latest) - min(span, int(row[_STRETCH]) // 2), 0)
    head, tail = np.split(latest[:, change.leader], [split])
    if not fields[_DIRECTION] or np.isnan(tail).all() or change.silenced:
        return False
    if _is_abrupt(head, tail):
        return False
    tail = np.where(np.isnan(tail), np.nanmean(tail), tail) - fields[_ORIGIN]
    summed = tail[:-1]  # the medians lag by a sample
    count, stretch = row[_COUNT] - len(summed), row[_STRETCH] - len(summed)
    total = fields[_SUM] - summed.sum()
    moment = fields[_MOMENT] - summed @ (count + np.arange(len(summed)))
    slope = (moment - total * (count - 1) / 2) * 12 / max(count * (count * count - 1), 1)
    move = fields[_DIRECTION] * (tail.mean() - (fields[_STRETCH_SUM] - summed.sum()) / stretch)
    foretold = fields[_DIRECTION] * slope * (row[_STRETCH] + 1) / 2 / _ENOUGH
    # The samples that cross are those that noise has carried the furthest.
    chance = 3 * math.sqrt(change.before.variance[change.leader] / len(tail))
    if count > 2 * stretch:  # the line has been borne out before
        return bool(move > 0 and foretold > max(move - 2 * chance, _LEAST_FORETOLD * move / 3))
    return bool(move > 0 and foretold > max(move - chance, _LEAST_FORETOLD * move))


def _is_abrupt(head: Floats, tail: Floats) -> bool:
    """Whether the tail is far from any line through the levels just before it."""
    places = np.flatnonzero(np.isfinite(head))[-_NEARBY:]
    if len(places) < _NEARBY or len(tail) > _NEARBY // 4:
        return False
    times, values = places - places.mean(), head[places] - head[places].mean()
    slope = times @ values / (times @ times)
    noise = np.std(values - slope * times, ddof=2)
    ahead = len(head) + (len(tail) - 1) / 2 - places.mean()
    jump = np.nanmean(tail) - head[places].mean() - slope * ahead
    return bool(
        abs(jump) > max(noise * (4 + 3 * ahead / math.sqrt(times @ times)), abs(slope) * ahead)
    )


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
                earlier, latest = field[_EARLIER * d], field[_LATEST * d]
                field[_EARLIER * d] = latest
                if not math.isnan(levels[i, c]) and levels[i, c] != OVERDUE:
                    field[_LATEST * d] = levels[i, c] - field[_ORIGIN * d]
                # The median of three, which no spike can move.
                level = min(max(field[_LATEST * d], min(earlier, latest)), max(earlier, latest))
                field[_SUM * d] += level
                field[_MOMENT * d] += level * row[_COUNT]
                field[_STRETCH_SUM * d] += level
        row[_COUNT] += 1
        row[_STRETCH] += 1
