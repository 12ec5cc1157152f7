"""The reference of a pooled model."""

from typing import TypeVar

import numpy as np

from detectors.arrays import Float32s, Floats
from detectors.preprocessing.scaling import varies
from worker.models.stream_model import Layout
from worker.pipeline.collector import Collector

Rows = TypeVar("Rows", Floats, Float32s)


class PooledRows(Collector):
    """Stretches of rows from several keys, one after another."""

    __slots__ = ("starts",)

    def __init__(self) -> None:
        super().__init__()
        self.starts: list[int] = []

    def stretches(self, rows: Rows) -> list[Rows]:
        """Each key's part of something that has a row for each sample."""
        return [part for part in np.split(rows, self.starts[1:]) if len(part)]

    def table(self) -> tuple[Layout, Floats]:
        """As `Collector.table`, with the ids blanked: channels that have one value for each key."""
        layout, rows = super().table()
        within_a_key = np.any([varies(part.T) for part in self.stretches(rows)], axis=0)
        ids = varies(rows.T) & ~within_a_key
        # The layout keeps them, or the worker would count them as unknown. A channel with a lone
        # reading is fitted as one that is not watched, where one with none would be refused.
        rows[:, ids] = np.nan
        rows[0, ids] = 0
        return layout, rows
