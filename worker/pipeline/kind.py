"""What decides the rows that a watched stream keeps beside its detectors' states."""

from functools import lru_cache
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
        """The layout of a stream's history."""
        return _sizes(self).history

    @property
    def row_sizes(self) -> tuple[int, ...]:
        """In doubles: of preprocessing, history, ramps and hold."""
        return _sizes(self).rows

    @property
    def saved_size(self) -> int:
        """The most bytes that `Bank.save` can return."""
        return _sizes(self).saved

    def first_rows(self, panel: Panel, *, follows_reference: bool) -> list[Floats]:
        """Those of a stream that comes under the panel."""
        history, sizes, _ = _sizes(self)
        prepared = initial_state(panel.plan, follows_reference=follows_reference)
        recent = history.initial_row(panel.rows, 1 - panel.plan.channels["constant"])
        return [prepared, recent, *map(np.zeros, sizes[2:])]

    def restored_rows(self, panel: Panel, saved: list[bytes]) -> list[Floats]:
        """From the first parts of what `Bank.save` gave. ValueError if they are unsound."""
        history, sizes, _ = _sizes(self)
        pairs = zip(saved, sizes, strict=False)
        rows = [np.frombuffer(part.ljust(8 * size, b"\0")) for part, size in pairs]
        if tuple(map(len, rows)) != sizes:
            raise ValueError("the saved state is of another size")
        prepared, recent, ramp, hold = rows
        check_state(panel.plan, prepared)
        history.check(recent)
        # Until a stream's first alert these are zeros, which are not stored.
        if saved[2]:
            ramps.check(ramp)
        if saved[3]:
            holds.check(hold, self.shape.channels, len(self.detectors))
        return rows


class _Sizes(NamedTuple):
    history: History
    rows: tuple[int, ...]
    saved: int


@lru_cache(maxsize=256)
def _sizes(kind: Kind) -> _Sizes:
    detectors, channels = kind.detectors, kind.shape.channels
    # A detector that takes levels only estimates a long span, so needs few of its times.
    exact = max(DEPTH, *(0 if d.takes_levels else d.horizon for d in detectors))
    history = History(exact, max(exact, *(d.horizon for d in detectors)), channels)
    hold = holds.HOLD.itemsize // 8
    rows = kind.shape.state_size, history.row_size, ramps.row_size(channels), hold
    return _Sizes(history, rows, 8 * sum(rows) + sum(d.state_size(channels) for d in detectors))
