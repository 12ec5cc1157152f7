"""What is marked across all of a stream's charts: its alerts, and where it was not watched."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.report.chart import HEIGHT, spans
from worker.report.contents import Stream
from worker.report.outline import Outline
from worker.report.rows import stretch_of, style_of
from worker.report.tape import Fields

# In percent of the width. Numbers any closer would cover each other.
_PIN_GAP = 2.5


class Pin(NamedTuple):
    """An alert's number, above its line."""

    number: int
    percent: float
    style: str


class Marks(NamedTuple):
    """Paths, in the charts' own coordinates."""

    width: float
    unwatched: str
    changing: str
    """From each change's start to its detection."""
    lines: dict[str, str]
    """For each style of alert."""
    pins: list[Pin]
    learning_percent: float


def marks_of(
    alerts: Iterable[Fields],
    stream: Stream,
    grid: Outline,
    unwatched: NDArray[np.bool_],
    listed: int,
) -> Marks:
    """Every alert is marked, at most once a column. The first `listed` can have a number."""
    changing = np.zeros(len(grid.present), np.bool_)
    columns: defaultdict[str, set[int]] = defaultdict(set)
    pins: list[Pin] = []
    width = grid.samples / grid.step
    for count, alert in enumerate(alerts, 1):
        first, last = (sample // grid.step for sample in stretch_of(alert, stream.samples))
        style = style_of(alert)
        columns[style].add(last)
        if style == "change":
            changing[first : last + 1] = True
        percent = round(100 * (last + 0.5) / width, 2)
        if count <= listed and (not pins or percent - pins[-1].percent >= _PIN_GAP):
            pins.append(Pin(count, percent, style))
    lines = {
        style: "".join(f"M{column}.5 0v{HEIGHT}" for column in sorted(places))
        for style, places in columns.items()
    }
    learned = stream.samples if stream.first_watched is None else stream.first_watched
    learning = 0.0 if stream.calibrated else round(100 * learned / grid.samples, 2)
    return Marks(width, spans(unwatched), spans(changing), lines, pins, learning)
