"""The reference of a pooled model."""

from typing import TypeVar

import numpy as np

from detectors.arrays import Bools, Float32s, Floats
from worker.models.stream_model import Layout
from worker.pipeline.channels import Collector

Rows = TypeVar("Rows", Floats, Float32s)


class Pool(Collector):
    """Stretches of rows from several keys, one after another."""

    __slots__ = ("starts",)

    def __init__(self) -> None:
        super().__init__()
        self.starts: list[int] = []

    def stretches(self, rows: Rows) -> list[Rows]:
        """Each key's part of something that has a row for each sample."""
        return [part for part in np.split(rows, self.starts[1:]) if len(part)]

    def table(self) -> tuple[Layout, Floats]:
        """A channel with one value for each key is an id, and is left too empty to be watched."""
        layout, rows = super().table()
        varies = np.any([_varies(part) for part in self.stretches(rows)], axis=0)
        ids = _varies(rows) & ~varies
        rows[0, ids], rows[1:, ids] = 0, np.nan
        return layout, rows


def _varies(rows: Floats) -> Bools:
    found: Bools = np.fmax.reduce(rows) > np.fmin.reduce(rows)
    return found
