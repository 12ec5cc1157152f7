"""What a bank's streams need of their panels at every sample, in arrays."""

import numpy as np

from detectors import Detector
from detectors.arrays import Bytes, Floats, Ints
from detectors.model import Panel
from detectors.preprocessing.plan import Shape
from worker.pipeline.growth import Numbers, reaching


class Fits:
    """A row for each panel. Streams under one panel share it."""

    def __init__(self, detectors: tuple[Detector, ...], shape: Shape) -> None:
        self.plans: Bytes = np.zeros((0, shape.plan_size), np.uint8)
        self.fitted: list[Bytes] = [
            np.zeros((0, detector.step_size(shape.channels)), np.uint8) for detector in detectors
        ]
        self.thresholds: Floats = np.zeros((0, len(detectors)))
        self.arls: Floats = np.zeros(0)
        self._users: Ints = np.zeros(0, np.int64)
        self._numbers = Numbers()
        self._rows: dict[Panel, int] = {}
        self._panels: dict[int, Panel] = {}
        self._row_bytes = sum(rows.shape[1] for rows in (self.plans, *self.fitted))

    @property
    def weight(self) -> int:
        """The bytes of memory that the rows in use take."""
        return len(self._numbers) * self._row_bytes

    @property
    def waste(self) -> int:
        """The bytes of memory that rows have used, and no longer do."""
        return self._numbers.end * self._row_bytes - self.weight

    def take(self, panel: Panel) -> int:
        """The panel's row, for one more stream."""
        if (row := self._rows.get(panel)) is None:
            row = self._rows[panel] = self._numbers.take()
            self._panels[row] = panel
            if row == len(self.arls):
                self._grow(row)
            self.plans[row], self.arls[row] = panel.plan.packed, panel.arl
            for lane, (fitted, model) in enumerate(zip(self.fitted, panel.models, strict=True)):
                fitted[row] = model.fitted[: fitted.shape[1]]
                self.thresholds[row, lane] = model.threshold
        self._users[row] += 1
        return row

    def give_back(self, row: int) -> None:
        """Undo one `take`."""
        self._users[row] -= 1
        if not self._users[row]:
            self.forget(row)
            self._numbers.give_back(row)

    def panel(self, row: int) -> Panel:
        """The row's panel, which must not have been forgotten."""
        return self._panels[row]

    def forget(self, row: int) -> None:
        """Keep the row, but not its panel."""
        if (panel := self._panels.pop(row, None)) is not None:
            del self._rows[panel]

    def _grow(self, row: int) -> None:
        self.fitted = [reaching(fitted, row) for fitted in self.fitted]
        self.plans, self._users = reaching(self.plans, row), reaching(self._users, row)
        self.thresholds, self.arls = reaching(self.thresholds, row), reaching(self.arls, row)
