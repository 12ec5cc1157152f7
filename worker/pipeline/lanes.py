"""The detectors' side of a bank: for each detector, every stream's model and state in arrays."""

from collections import Counter
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from detectors import Detector
from detectors.arrays import Bools, Bytes, Floats, Ints
from detectors.base import Slots
from detectors.model import Panel
from detectors.preprocessing.apply import Prepared
from detectors.preprocessing.plan import Shape
from detectors.reference import seen_by

Scalar = TypeVar("Scalar", bound=np.generic)


class Lanes:
    """One set of slots for each detector. Streams under one panel share its plan and fits."""

    def __init__(self, detectors: tuple[Detector, ...], shape: Shape) -> None:
        self._detectors = detectors
        self._channels = channels = shape.channels
        self._plans: Bytes = np.zeros((0, shape.plan_size), np.uint8)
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

    @property
    def plans(self) -> tuple[Bytes, Ints]:
        """The packed plans, and each slot's row of them."""
        return self._plans, self._lanes[0].fitted_row

    def grow(self) -> None:
        """Double the slots."""
        self._lanes = [
            Slots(fitted, grown(rows), grown(thresholds), grown(states))
            for fitted, rows, thresholds, states in self._lanes
        ]

    def fill(self, slot: int, panel: Panel, saved: list[bytes] | None) -> None:
        """Start a stream, or go on from `save`. ValueError, and no change, if that does not fit."""
        if saved is None:
            states = [model.first_state() for model in panel.models]
        else:
            parts = zip(panel.models, saved, strict=True)
            states = [m.detector.restore(m.fitted, part, self._channels) for m, part in parts]
        row = self._row_for(panel)
        for lane, state in zip(self._lanes, states, strict=True):
            lane.fitted_row[slot], lane.states[slot] = row, state
        self.arm(slot, panel)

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

    def restart(self, slot: int, going_on: Bools | None) -> None:
        """Leave the stream as it is after an alert, or a change `going_on` in those channels."""
        for detector, (fitted, rows, _, states) in zip(self._detectors, self._lanes, strict=True):
            if going_on is None:
                states[slot] = detector.restart(states[slot], self._channels)
            else:
                states[slot] = detector.resume(fitted[rows[slot]], states[slot], going_on)

    def try_afresh(self, slot: int, panel: Panel) -> None:
        """Compare the stream with its reference anew, and let no threshold stop it."""
        for lane, model in zip(self._lanes, panel.models, strict=True):
            lane.states[slot] = model.detector.start(model.fitted, self._channels)
        self.disarm(slot)

    def disarm(self, slot: int) -> None:
        """Let no threshold stop the stream."""
        for lane in self._lanes:
            lane.thresholds[slot] = np.inf

    def arm(self, slot: int, panel: Panel) -> None:
        """Undo `disarm`."""
        for lane, model in zip(self._lanes, panel.models, strict=True):
            lane.thresholds[slot] = model.threshold

    def blame(self, slot: int, number: int) -> Floats | None:
        """As `Detector.blame`, by the detector with this number."""
        fitted, rows, _, states = self._lanes[number]
        return self._detectors[number].blame(fitted[rows[slot]], states[slot], self._channels)

    def step(self, slot_of: Ints, prepared: Prepared) -> tuple[Floats, Ints, Floats, Bools]:
        """Statistics, spans and thresholds, a row for each detector; and the samples applied.

        A statistic is NaN where its detector is not watching. Each detector stops a stream at its
        own crossing, and the others may run on past it: see `redo`. A sample whose statistic is
        not finite does not count as applied.
        """
        statistics = np.full((len(self), len(slot_of)), np.nan)
        spans, applied = np.zeros(statistics.shape, np.int64), np.ones(len(slot_of), np.bool_)
        for i, (detector, lane) in enumerate(zip(self._detectors, self._lanes, strict=True)):
            settled = prepared.ages >= detector.settling
            fed = prepared.ages >= 0 if detector.takes_levels else settled
            scores = detector.step(lane, slot_of[fed], seen_by(detector, prepared)[fed])
            statistics[i, fed], spans[i, fed] = scores
            applied[fed] &= np.isfinite(scores.statistic)
            statistics[i, ~settled] = np.nan
        thresholds = np.array([lane.thresholds[slot_of] for lane in self._lanes])
        return statistics, spans, thresholds, applied

    def remember(self, slots: Ints) -> list[Bytes]:
        """What `redo` needs. A lone detector never runs past a crossing."""
        return [lane.states[slots] for lane in self._lanes] if len(self) > 1 else []

    def redo(self, slot: int, remembered: list[Bytes], place: int, prepared: Prepared) -> None:
        """Put every detector where it was after these samples, the last of which crossed."""
        if remembered:
            for lane, states in zip(self._lanes, remembered, strict=True):
                lane.states[slot] = states[place]
            self.step(np.full(len(prepared.ages), slot), prepared)

    def _row_for(self, panel: Panel) -> int:
        if panel not in self._fitted_rows:
            if not self._free_rows:
                size = len(self._lanes[0].fitted)
                self._lanes = [lane._replace(fitted=grown(lane.fitted)) for lane in self._lanes]
                self._plans = grown(self._plans)
                self._free_rows.extend(reversed(range(size, len(self._lanes[0].fitted))))
            row = self._fitted_rows[panel] = self._free_rows.pop()
            self._plans[row] = panel.plan.packed
            for lane, model in zip(self._lanes, panel.models, strict=True):
                lane.fitted[row] = model.fitted
        self._users[panel] += 1
        return self._fitted_rows[panel]


def grown(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A copy with twice the rows."""
    larger = np.zeros((max(1, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
