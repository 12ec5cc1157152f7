"""Gathering samples into a table."""

import math
from array import array
from collections.abc import Sequence
from typing import Self

import numpy as np

from detectors.arrays import Floats
from detectors.preprocessing.fitting import LEAST_READINGS
from detectors.soundness import require_sound
from worker.models.stream_model import Layout
from worker.pipeline.channels import align, check_length
from worker.pipeline.decode import Sample
from worker.pipeline.records import Reason, UnusableError
from worker.pipeline.times import are_times

# More rare channels than this are a flood of names, and not worth a place in a model.
_MOST_RARE = 64


class Collector:
    """Rows gathered for a baseline or a reference. A channel joins when it is first seen."""

    __slots__ = ("layout", "readings", "times")

    def __init__(self) -> None:
        self.layout = Layout((), None)
        self.readings, self.times = array("d"), array("d")

    @classmethod
    def restored(cls, layout: Layout, saved: Sequence[bytes]) -> Self:
        """From what `save` gave. ValueError if that does not fit."""
        rows = cls()
        rows.layout, (rows.readings, rows.times) = layout, (array("d", part) for part in saved)
        d, n = len(layout.channels), len(rows)
        if len(rows.readings) != d * n or bool(d) != bool(n):
            raise ValueError("the warm-up does not have a reading for each channel and time")
        seen = not n or np.isfinite(rows._rows()).any(axis=0).all()
        require_sound("the warm-up", seen, are_times(np.frombuffer(rows.times)))
        return rows

    def __len__(self) -> int:
        return len(self.times)

    @property
    def seconds(self) -> Floats | None:
        """Each row's time, or NaN; None if no row has one."""
        times = np.array(self.times) / 1e6
        return None if np.isnan(times).all() else times

    def save(self) -> list[bytes]:
        """What `restored` takes."""
        return [self.readings.tobytes(), self.times.tobytes()]

    def widened_for(self, sample: Sample, most_channels: int) -> Layout:
        """The layout that `add` needs: with the sample's new channels, if there is room for them.

        Raises UnusableError.
        """
        check_length(sample, self.layout)
        channels, length = self.layout
        if sample.names == channels:
            return self.layout
        known = set(channels)
        channels += tuple(name for name in sample.names if name not in known)
        if len(channels) > most_channels:
            if self.knows_any(sample):
                return self.layout
            detail = f"the stream would have more than {most_channels} channels (limits.channels)"
            raise UnusableError(Reason.TOO_MANY_CHANNELS, detail)
        widened = Layout(channels, length or sample.array_length)
        return self.layout if widened == self.layout else widened

    def knows_any(self, sample: Sample) -> bool:
        """Whether some channel of the sample has been seen."""
        return not set(sample.names).isdisjoint(self.layout.channels)

    def add(self, sample: Sample, layout: Layout) -> int:
        """Append a row, under the layout that `widened_for` gave. Returns the readings left out."""
        if self.readings and (extra := len(layout.channels) - len(self.layout.channels)):
            wider = np.pad(self._rows(), ((0, 0), (0, extra)), constant_values=np.nan)
            self.readings = array("d", wider.tobytes())
        self.layout = layout
        readings, unknown = align(sample, layout)
        self.readings.extend(readings)
        self.times.append(math.nan if sample.time is None else sample.time)
        return unknown

    def table(self) -> tuple[Layout, Floats]:
        """The layout, its channels sorted as a sample's are, and its rows, NaN where missing."""
        channels, length = self.layout
        order = sorted(range(len(channels)), key=channels.__getitem__)
        rare = np.isfinite(self._rows()).sum(axis=0) < LEAST_READINGS
        if _MOST_RARE < rare.sum() < len(channels):
            order = [c for c in order if not rare[c]]
        return Layout(tuple(channels[c] for c in order), length), self._rows()[:, order]

    def _rows(self) -> Floats:
        return np.frombuffer(self.readings).reshape(-1, len(self.layout.channels))
