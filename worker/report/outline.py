"""Decimation that loses no spike and no crossing: the least and greatest value of each column."""

import numpy as np

from detectors.arrays import Floats, Ints


class Outline:
    """The samples from `start` up to `stop` of one series, in at most `columns` equal columns."""

    def __init__(self, start: int, stop: int, columns: int) -> None:
        self.start, self.samples = start, max(stop - start, 1)
        self.step = -(-self.samples // columns)
        """Samples in a column."""
        size = -(-self.samples // self.step)
        self.low: Floats = np.full(size, np.nan)
        self.high: Floats = np.full(size, np.nan)
        self.present = np.zeros(size, np.int64)

    def add(self, first: int, values: Floats) -> None:
        """Take in the values of the samples from `first` on. NaN is a missing one."""
        skipped = max(self.start - first, 0)
        values = values[skipped : max(self.start + self.samples - first, 0)]
        columns = (first + skipped - self.start + np.arange(len(values))) // self.step
        np.fmin.at(self.low, columns, values)
        np.fmax.at(self.high, columns, values)
        np.add.at(self.present, columns[~np.isnan(values)], 1)

    @property
    def missing(self) -> Ints:
        """How many samples of each column had no value."""
        sizes = np.minimum(self.step, self.samples - self.step * np.arange(len(self.present)))
        return np.asarray(sizes - self.present, np.int64)

    @property
    def extent(self) -> tuple[float, float]:
        """The least and greatest finite value; zeros if there is none."""
        values = np.concatenate([self.low, self.high])
        values = values[np.isfinite(values)]
        return (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
