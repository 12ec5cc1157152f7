"""What decides the rows that a watched stream keeps beside its detectors' states."""

from typing import NamedTuple

import numpy as np

from detectors import Detector
from detectors.arrays import Floats
from detectors.model import Panel
from detectors.preprocessing.apply import initial_state
from detectors.preprocessing.checks import check_state
from detectors.preprocessing.plan import Shape
from worker.pipeline import holds, ramps
from worker.pipeline.history import DEPTH, History


class Kind(NamedTuple):
    """What the streams of one bank have in common."""

    detectors: tuple[Detector, ...]
    shape: Shape

    @staticmethod
    def of(panel: Panel) -> "Kind":
        """That of the streams under this panel."""
        return Kind(panel.detectors, panel.plan.shape)

    @property
    def history(self) -> History:
        """A detector that takes levels only estimates a long span, so needs few of its times."""
        exact = max(DEPTH, *(0 if d.takes_levels else d.horizon for d in self.detectors))
        return History(exact, max(exact, *(d.horizon for d in self.detectors)), self.shape.channels)

    @property
    def row_sizes(self) -> tuple[int, ...]:
        """In doubles: of preprocessing, history, ramps and hold."""
        ramp = ramps.row_size(self.shape.channels)
        return self.shape.state_size, self.history.row_size, ramp, holds.HOLD.itemsize // 8

    @property
    def saved_size(self) -> int:
        """The most bytes that `Bank.save` can return."""
        states = sum(detector.state_size(self.shape.channels) for detector in self.detectors)
        return 8 * sum(self.row_sizes) + states

    def first_rows(self, panel: Panel, *, follows_reference: bool) -> list[Floats]:
        """Those of a stream that comes under the panel."""
        prepared = initial_state(panel.plan, follows_reference=follows_reference)
        recent = self.history.initial_row(panel.rows, 1 - panel.plan.channels["constant"])
        return [prepared, recent, *map(np.zeros, self.row_sizes[2:])]

    def restored_rows(self, panel: Panel, saved: list[bytes]) -> list[Floats]:
        """From the first parts of what `Bank.save` gave. ValueError if they are unsound."""
        sizes = self.row_sizes
        pairs = zip(saved[: len(sizes)], sizes, strict=True)
        rows = [np.frombuffer(part.ljust(8 * size, b"\0")) for part, size in pairs]
        if tuple(map(len, rows)) != sizes:
            raise ValueError("the saved state is of another size")
        check_state(panel.plan, rows[0])
        self.history.check(rows[1])
        ramps.check(rows[2])
        holds.check(rows[3], self.shape.channels, len(self.detectors))
        return rows
