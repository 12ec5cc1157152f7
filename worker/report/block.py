"""A stretch of one stream, as arrays."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from worker.pipeline.trace import Point

MOST_ROWS = 2048
"""In one block."""


class Block(NamedTuple):
    """Each array has a row for each sample, with NaN where there was no value."""

    start: int
    channels: tuple[str, ...]
    detectors: tuple[str, ...]
    times: Floats
    readings: Floats
    statistics: Floats
    thresholds: Floats


def block_of(points: Sequence[Point], most_channels: int) -> Block:
    """Consecutive points of a stream. Channels past the first `most_channels` seen are dropped."""
    by_channels: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    by_detectors: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, point in enumerate(points):
        by_channels[point.sample.names].append(row)
        if point.scores:
            by_detectors[tuple(score.detector for score in point.scores)].append(row)

    channels = tuple(dict.fromkeys(name for names in by_channels for name in names))[:most_channels]
    column_of = {name: column for column, name in enumerate(channels)}
    readings = np.full((len(points), len(channels) + 1), np.nan)  # the last takes those dropped
    for names, rows in by_channels.items():
        columns = [column_of.get(name, -1) for name in names]
        values = np.frombuffer(b"".join(points[row].sample.readings for row in rows))
        readings[np.ix_(rows, columns)] = values.reshape(len(rows), -1)

    detectors = tuple(dict.fromkeys(name for names in by_detectors for name in told_apart(names)))
    scores = np.full((2, len(points), len(detectors)), np.nan)
    for names, rows in by_detectors.items():
        for place, name in enumerate(told_apart(names)):
            found = [points[row].scores[place] for row in rows]
            scores[0, rows, detectors.index(name)] = [score.statistic for score in found]
            scores[1, rows, detectors.index(name)] = [score.threshold for score in found]

    times = np.array([point.sample.time for point in points], np.float64)
    return Block(points[0].number, channels, detectors, times, readings[:, :-1], *scores)


def told_apart(detectors: Sequence[str]) -> tuple[str, ...]:
    """The names, numbered where a detector is listed again with other parameters."""
    seen: Counter[str] = Counter()
    names = []
    for name in detectors:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(names)
