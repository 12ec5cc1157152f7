"""The axis that a stream's charts share: sample numbers, with the times of those samples."""

import math
from typing import NamedTuple

from worker.report.block import Block
from worker.report.wording import moment

_MOST_TICKS = 7
# A label that starts beyond this share of the width would run off the chart.
_LAST_PLACE = 0.93


class Tick(NamedTuple):
    """A labelled place."""

    percent: float
    sample: str
    time: str


class Axis:
    """Round sample numbers. Their times are picked up as the blocks go by."""

    def __init__(self, samples: int) -> None:
        self._samples = max(samples, 1)
        power = 10 ** max(math.floor(math.log10(self._samples / _MOST_TICKS)), 0)
        step = next(m * power for m in (1, 2, 5, 10) if m * power * _MOST_TICKS >= samples)
        self._places = range(0, math.ceil(self._samples * _LAST_PLACE), step)
        self._times: dict[int, float] = {}

    def add(self, block: Block) -> None:
        """Note the times of the ticks in this block."""
        for place in self._places:
            row = place - block.start
            if 0 <= row < len(block.times) and not math.isnan(block.times[row]):
                self._times[place] = float(block.times[row])

    def ticks(self) -> list[Tick]:
        """Times are written as briefly as tells them apart."""
        layout = _layout(list(self._times.values()))
        times = {place: f"{moment(time):{layout}}" for place, time in self._times.items()}
        return [
            Tick(round(100 * (place + 0.5) / self._samples, 2), f"{place:,}", times.get(place, ""))
            for place in self._places
        ]


def _layout(times: list[float]) -> str:
    hours = (max(times, default=0) - min(times, default=0)) / 3.6e9
    if hours > 24 * 14:
        return "%Y-%m-%d"
    if hours > 12:
        return "%b %d %H:%M"
    return "%H:%M:%S" if hours > 10 / 3600 or not hours else "%M:%S.%f"
