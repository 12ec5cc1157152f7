"""Matching a sample's readings to a stream's channels, by name."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from detectors.arrays import Floats
from worker.models.stream_model import Layout
from worker.pipeline.decode import Sample
from worker.pipeline.records import Reason, UnusableError


def align(sample: Sample, layout: Layout) -> tuple["array[float]", int]:
    """Readings in the layout's order, NaN where missing, and how many readings were left over."""
    _check_length(sample, layout)
    if sample.names == layout.channels:
        return sample.readings, 0
    unmatched = dict(zip(sample.names, sample.readings, strict=True))
    readings = array("d", [unmatched.pop(name, math.nan) for name in layout.channels])
    if len(unmatched) == len(sample.names):
        expected = ", ".join(map(repr, layout.channels[:3])) + ", …" * (len(layout.channels) > 3)
        raise UnusableError(Reason.NO_CHANNEL, f"none of the stream's channels ({expected})")
    return readings, len(unmatched)


def _check_length(sample: Sample, layout: Layout) -> None:
    given, expected = sample.array_length, layout.array_length
    if given != expected and given is not None and expected is not None:
        raise UnusableError(Reason.WRONG_LENGTH, f"{given} values, where the stream has {expected}")


class Collector:
    """Rows gathered for a baseline or a reference. A channel joins when it is first seen."""

    __slots__ = ("layout", "readings", "times")

    def __init__(self, layout: Layout | None = None, saved: Sequence[bytes] = (b"", b"")) -> None:
        self.layout = layout or Layout((), None)
        self.readings, self.times = (array("d", part) for part in saved)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def seconds(self) -> Floats | None:
        """Each row's time, or NaN; None if no row has one."""
        times = np.array(self.times) / 1e6
        return None if np.isnan(times).all() else times

    def save(self) -> list[bytes]:
        """What the constructor takes."""
        return [self.readings.tobytes(), self.times.tobytes()]

    def widened_for(self, sample: Sample, most_channels: int) -> Layout:
        """The layout that `add` needs for this sample. Raises UnusableError."""
        _check_length(sample, self.layout)
        channels, length = self.layout
        if sample.names == channels:
            return self.layout
        known = set(channels)
        channels += tuple(name for name in sample.names if name not in known)
        if len(channels) > most_channels:
            detail = f"the stream would have more than {most_channels} channels (limits.channels)"
            raise UnusableError(Reason.TOO_MANY_CHANNELS, detail)
        widened = Layout(channels, length or sample.array_length)
        return self.layout if widened == self.layout else widened

    def add(self, sample: Sample, layout: Layout) -> None:
        """Append a row, under the layout that `widened_for` gave."""
        if self.readings and (extra := len(layout.channels) - len(self.layout.channels)):
            wider = np.pad(self._rows(), ((0, 0), (0, extra)), constant_values=np.nan)
            self.readings = array("d", wider.tobytes())
        self.layout = layout
        self.readings.extend(align(sample, layout)[0])
        self.times.append(math.nan if sample.time is None else sample.time)

    def table(self) -> tuple[Layout, Floats]:
        """The layout, its channels sorted as a sample's are, and its rows, NaN where missing."""
        channels, length = self.layout
        order = sorted(range(len(channels)), key=channels.__getitem__)
        return Layout(tuple(sorted(channels)), length), self._rows()[:, order]

    def _rows(self) -> Floats:
        return np.frombuffer(self.readings).reshape(-1, len(self.layout.channels))
