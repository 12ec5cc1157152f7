"""The detectors' side of a bank: for each detector, every stream's model and state in arrays."""

from collections import Counter
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from detectors import Detector
from detectors.arrays import Float32s, Floats, Ints
from detectors.base import Slots
from detectors.model import Panel

Scalar = TypeVar("Scalar", bound=np.generic)


class Lanes:
    """One set of slots for each detector. Streams under the same panel share its fitted bytes."""

    def __init__(self, detectors: tuple[Detector, ...], channels: int) -> None:
        self._detectors = detectors
        self._channels = channels
        self._lanes = [
            Slots(
                np.zeros((0, detector.fitted_size(channels)), np.uint8),
                np.zeros(0, np.int64),
                np.zeros(0),
                np.zeros((0, detector.state_size(channels)), np.uint8),
            )
            for detector in detectors
        ]
        self._fitted_rows: dict[Panel, int] = {}
        self._users: Counter[Panel] = Counter()
        self._free_rows: list[int] = []

    def __len__(self) -> int:
        return len(self._detectors)

    def grow(self) -> None:
        """Double the slots."""
        self._lanes = [
            Slots(fitted, grown(rows), grown(thresholds), grown(states))
            for fitted, rows, thresholds, states in self._lanes
        ]

    def fill(self, slot: int, panel: Panel, saved: list[bytes] | None) -> None:
        """Start a stream, or go on from `save`. ValueError, and no change, if that does not fit."""
        if saved is None:
            states = [m.detector.start(m.fitted, self._channels) for m in panel.models]
        else:
            parts = zip(panel.models, saved, strict=True)
            states = [m.detector.restore(m.fitted, part, self._channels) for m, part in parts]
        row = self._row_for(panel)
        for lane, model, state in zip(self._lanes, panel.models, states, strict=True):
            lane.fitted_row[slot], lane.thresholds[slot] = row, model.threshold
            lane.states[slot] = state

    def release(self, panel: Panel) -> None:
        """Note that one stream under this panel has gone."""
        self._users[panel] -= 1
        if not self._users[panel]:
            del self._users[panel]
            self._free_rows.append(self._fitted_rows.pop(panel))

    def save(self, slot: int) -> list[bytes]:
        """A copy of each detector's state."""
        pairs = zip(self._detectors, self._lanes, strict=True)
        return [detector.save(lane.states[slot], self._channels) for detector, lane in pairs]

    def restart(self, slot: int) -> None:
        """Leave the stream as it is after an alert."""
        for detector, lane in zip(self._detectors, self._lanes, strict=True):
            lane.states[slot] = detector.restart(self._channels)

    def step(self, slot_of: Ints, samples: Float32s) -> tuple[Floats, Ints, Floats]:
        """Statistics, spans and thresholds, a row for each detector.

        Each detector stops a stream at its own crossing, and the others may run on past it. So a
        stream that crosses must be restarted.
        """
        pairs = zip(self._detectors, self._lanes, strict=True)
        statistics, spans = zip(*(d.step(lane, slot_of, samples) for d, lane in pairs), strict=True)
        thresholds = [lane.thresholds[slot_of] for lane in self._lanes]
        return np.array(statistics), np.array(spans), np.array(thresholds)

    def _row_for(self, panel: Panel) -> int:
        if panel not in self._fitted_rows:
            if not self._free_rows:
                size = len(self._lanes[0].fitted)
                self._lanes = [lane._replace(fitted=grown(lane.fitted)) for lane in self._lanes]
                self._free_rows.extend(reversed(range(size, len(self._lanes[0].fitted))))
            row = self._fitted_rows[panel] = self._free_rows.pop()
            for lane, model in zip(self._lanes, panel.models, strict=True):
                lane.fitted[row] = model.fitted
        self._users[panel] += 1
        return self._fitted_rows[panel]


def grown(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A copy with twice the rows."""
    larger = np.zeros((max(1, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
