"""Telling a new change from one that is still going on.

A ramp crosses the threshold again and again, and is one change. So from an alert on, a line is
fitted to each channel that moved. A later crossing in such a channel is the same change if that
line, fitted without the samples that crossed, foretold most of the move. A ramp is over when
it has waited far longer than ever to go one deviation further.

A stream's row, all zeros until its first alert: samples since the alert, and since the last
crossing, and whether any channel is followed; then for each channel its direction over its
deviation, two latest levels, origin, three sums, its progress in deviations, and its roughness at
the alert. A stretch runs from one crossing to the next.
"""

import math
from functools import lru_cache

import numpy as np

from detectors.arrays import Bools, Float32s, Floats, Ints
from detectors.bounds import FINITE, Bounds, whole_to
from detectors.compiled import compiled, inlined
from detectors.preprocessing.apply import LARGEST_LEVEL, OVERDUE
from worker.pipeline.explain import Explanation

_COUNT, _STRETCH, _ACTIVE, _HEADER = range(4)
_DIRECTION, _LATEST, _EARLIER, _ORIGIN, _SUM, _MOMENT, _STRETCH_SUM = range(7)
_SMOOTHED, _FURTHEST, _WAITED, _LONGEST_WAIT, _ROUGHNESS, _FIELDS = range(7, 13)
# It is a new change if the noise has grown so many times, or the level has jumped this far.
_ROUGHER, _LEAST_JUMP = 2.5, 3.0
# Progress is smoothed over so many samples, and from so many deviations on a ramp may run out.
_SMOOTHING, _LEAST_PROGRESS, _PATIENCE = 16, 4, 2.5
_NEARBY = 16
_ENOUGH = 0.75
_LEAST_FORETOLD = 0.4


def row_size(channels: int) -> int:
    """The length of a stream's row."""
    return _HEADER + _FIELDS * channels


def check(row: Floats) -> None:
    """Raise ValueError unless a stream could have come to this row."""
    _bounds(len(row)).require(row.tobytes())


@lru_cache(maxsize=256)
def _bounds(size: int) -> Bounds:
    row = np.zeros(size)
    fields = row[_HEADER:].reshape(_FIELDS, -1)
    return Bounds(row, {"the ramps": [(row[:_HEADER], whole_to()), (fields[:_ROUGHNESS], FINITE)]})


def begin(row: Floats, change: Explanation, latest: Floats) -> None:
    """Follow the channels that this alert saw move, and those that were moving already."""
    before, after = change.before, change.after
    shift = np.nan_to_num(after.mean - before.mean)
    moved = shift**2 * after.samples > 4 * before.variance
    fields = row[_HEADER:].reshape(_FIELDS, -1)
    directions = fields[_DIRECTION] * (fields[_FURTHEST] >= _LEAST_PROGRESS) * (after.samples > 0)
    directions[moved] = np.sign(shift[moved]) / np.sqrt(before.variance[moved] + 1e-6)
    row[:] = 0
    row[_ACTIVE], fields[_DIRECTION] = directions.any(), directions
    for c in np.flatnonzero(directions):
        fields[_ORIGIN, c], fields[_ROUGHNESS, c] = (after.mean[c], _roughness(latest[:, c]))


def followed(row: Floats) -> Bools:
    """The channels that may be on a ramp."""
    found: Bools = row[_HEADER:].reshape(_FIELDS, -1)[_DIRECTION] != 0
    return found


def carry_on(row: Floats, moved: Floats) -> None:
    """Start a new stretch, after a crossing that moved the levels' origin so far."""
    fields = row[_HEADER:].reshape(_FIELDS, -1)
    row[_STRETCH] = fields[_STRETCH_SUM] = 0
    fields[_ORIGIN] -= np.where(fields[_DIRECTION], moved, 0)
    fields[:, np.abs(moved) > LARGEST_LEVEL] = 0  # its levels were cut off, and fit no line


def continues(row: Floats, change: Explanation, latest: Floats, span: int) -> bool:
    """Whether the change in the last `span` of the `latest` levels is the last alert's going on."""
    fields = row[_HEADER:].reshape(_FIELDS, -1)[:, change.leader]
    split = max(len(latest) - min(span, int(row[_STRETCH]) // 2), 0)
    head, tail = np.split(latest[:, change.leader], [split])
    if not fields[_DIRECTION] or np.isnan(tail).all() or change.silenced:
        return False
    if _roughness(latest[:, change.leader]) > _ROUGHER * fields[_ROUGHNESS]:
        return False
    if _is_abrupt(head, tail, _LEAST_JUMP / max(abs(fields[_DIRECTION]), 1)):
        return False
    tail = np.where(np.isnan(tail), np.nanmean(tail), tail) - fields[_ORIGIN]
    summed = tail[:-1]  # the medians lag by a sample
    count, stretch = row[_COUNT] - len(summed), row[_STRETCH] - len(summed)
    total = fields[_SUM] - summed.sum()
    moment = fields[_MOMENT] - summed @ (count + np.arange(len(summed)))
    slope = (moment - total * (count - 1) / 2) * 12 / max(count * (count * count - 1), 1)
    sign = np.sign(fields[_DIRECTION])
    move = sign * (tail.mean() - (fields[_STRETCH_SUM] - summed.sum()) / stretch)
    foretold = sign * slope * (row[_STRETCH] + 1) / 2 / _ENOUGH
    # The samples that cross are those that noise has carried the furthest.
    chance = 3 * math.sqrt(change.before.variance[change.leader] / len(tail))
    if count > 2 * stretch:  # the line has been borne out before
        return bool(move > 0 and foretold > max(move - 2 * chance, _LEAST_FORETOLD * move / 3))
    return bool(move > 0 and foretold > max(move - chance, _LEAST_FORETOLD * move))


def _roughness(levels: Floats) -> float:
    """The noise about any line. NaN if there are too few moves to tell."""
    moves = np.diff(levels[np.isfinite(levels)])
    if np.count_nonzero(moves) < _NEARBY:
        return math.nan
    return float(np.abs(moves - np.median(moves)).mean())


def _is_abrupt(head: Floats, tail: Floats, least: float) -> bool:
    """Whether the tail is far from any line through the levels just before it."""
    places = np.flatnonzero(np.isfinite(head))[-_NEARBY:]
    if len(places) < _NEARBY or len(tail) > _NEARBY // 4:
        return False
    times, values = places - places.mean(), head[places] - head[places].mean()
    slope = times @ values / (times @ times)
    noise = np.std(values - slope * times, ddof=2)
    ahead = len(head) + (len(tail) - 1) / 2 - places.mean()
    jump = np.nanmean(tail) - head[places].mean() - slope * ahead
    chance = noise * (4 + 3 * ahead / math.sqrt(times @ times))
    return bool(abs(jump) > max(chance, abs(slope) * ahead, least))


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
                _note_progress(field[::d], level)
        row[_COUNT] += 1
        row[_STRETCH] += 1


@inlined
def _note_progress(fields: Floats, level: float) -> None:
    fields[_SMOOTHED] += (fields[_DIRECTION] * level - fields[_SMOOTHED]) / _SMOOTHING
    fields[_WAITED] += 1
    patience = _PATIENCE * fields[_LONGEST_WAIT] + 2 * _SMOOTHING
    if fields[_SMOOTHED] >= fields[_FURTHEST] + 1:
        fields[_LONGEST_WAIT] = max(fields[_LONGEST_WAIT], fields[_WAITED])
        fields[_FURTHEST], fields[_WAITED] = fields[_SMOOTHED], 0
    elif fields[_FURTHEST] >= _LEAST_PROGRESS and fields[_WAITED] > patience:
        fields[:] = 0
