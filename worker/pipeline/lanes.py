"""The detectors' side of a bank: for each detector, every stream's model and state in arrays.

A lane here is one detector of a panel, by its place in the list.
"""

import numpy as np

from detectors import Detector
from detectors.arrays import Bools, Bytes, Floats, Ints
from detectors.base import Slots
from detectors.model import Panel
from detectors.preprocessing.apply import Prepared
from detectors.preprocessing.plan import Shape
from detectors.reference import seen_by
from worker.pipeline.fits import Fits
from worker.pipeline.growth import reaching


class Lanes:
    """One set of slots for each detector."""

    def __init__(self, detectors: tuple[Detector, ...], shape: Shape) -> None:
        self.fits = Fits(detectors, shape)
        self.fit_of: Ints = np.zeros(0, np.int64)
        """Each slot's row of `fits`."""
        self._detectors = detectors
        self._channels = channels = shape.channels
        self._thresholds: list[Floats] = [np.zeros(0) for _ in detectors]
        self._states: list[Bytes] = [
            np.zeros((0, detector.state_size(channels)), np.uint8) for detector in detectors
        ]

    def __len__(self) -> int:
        return len(self._detectors)

    def first_states(self, panel: Panel, saved: list[bytes] | None) -> list[Bytes]:
        """Those of a new stream, or from `save`. ValueError if that does not fit."""
        if saved is None:
            return [model.first_state() for model in panel.models]
        parts = zip(panel.models, saved, strict=True)
        return [m.detector.restore(m.fitted, part, self._channels) for m, part in parts]

    def fill(self, slot: int, panel: Panel, states: list[Bytes]) -> None:
        """Put a stream into a free slot."""
        if slot >= len(self.fit_of):
            self.fit_of = reaching(self.fit_of, slot)
            self._thresholds = [reaching(lane, slot) for lane in self._thresholds]
            self._states = [reaching(lane, slot) for lane in self._states]
        self.fit_of[slot] = self.fits.take(panel)
        for lane, state in zip(self._states, states, strict=True):
            lane[slot] = state
        self.arm(slot)

    def save(self, slot: int) -> list[bytes]:
        """A copy of each detector's state."""
        pairs = zip(self._detectors, self._states, strict=True)
        return [detector.save(states[slot], self._channels) for detector, states in pairs]

    def restart(self, slot: int, panel: Panel, going_on: Bools | None) -> None:
        """Leave the stream as it is after an alert, or a change `going_on` in those channels."""
        for states, model in zip(self._states, panel.models, strict=True):
            if going_on is None:
                states[slot] = model.detector.restart(states[slot], self._channels)
            else:
                states[slot] = model.detector.resume(model.fitted, states[slot], going_on)

    def try_afresh(self, slot: int, panel: Panel) -> None:
        """Compare the stream with its reference anew, and let no threshold stop it."""
        for states, model in zip(self._states, panel.models, strict=True):
            states[slot] = model.detector.start(model.fitted, self._channels)
        self.disarm(slot)

    def disarm(self, slot: int) -> None:
        """Let no threshold stop the stream."""
        for thresholds in self._thresholds:
            thresholds[slot] = np.inf

    def arm(self, slot: int) -> None:
        """Undo `disarm`."""
        limits = self.fits.thresholds[self.fit_of[slot]].tolist()
        for thresholds, limit in zip(self._thresholds, limits, strict=True):
            thresholds[slot] = limit

    def blame(self, slot: int, number: int) -> Floats | None:
        """As `Detector.blame`, by the detector with this number."""
        fitted = self.fits.fitted[number][self.fit_of[slot]]
        return self._detectors[number].blame(fitted, self._states[number][slot], self._channels)

    def step(self, slot_of: Ints, prepared: Prepared) -> tuple[Floats, Ints, Floats, Bools]:
        """Statistics, spans and thresholds, a row for each detector; and the samples applied.

        A statistic is NaN where its detector is not watching. Each detector stops a stream at its
        own crossing, and the others may run on past it: see `redo`. A sample whose statistic is
        not finite does not count as applied.
        """
        statistics = np.full((len(self), len(slot_of)), np.nan)
        spans, applied = np.zeros(statistics.shape, np.int64), np.ones(len(slot_of), np.bool_)
        for i, detector in enumerate(self._detectors):
            lane = Slots(self.fits.fitted[i], self.fit_of, self._thresholds[i], self._states[i])
            settled = prepared.ages >= detector.settling
            fed = rows_where(prepared.ages >= 0 if detector.takes_levels else settled)
            scores = detector.step(lane, slot_of[fed], seen_by(detector, prepared)[fed])
            statistics[i, fed], spans[i, fed] = scores
            applied[fed] &= np.isfinite(scores.statistic)
            statistics[i, ~settled] = np.nan
        thresholds = np.array([lane[slot_of] for lane in self._thresholds])
        return statistics, spans, thresholds, applied

    def remember(self, slots: Ints) -> list[Bytes]:
        """What `redo` needs. A lone detector never runs past a crossing."""
        return [lane[slots] for lane in self._states] if len(self) > 1 else []

    def redo(self, slot: int, remembered: list[Bytes], place: int, prepared: Prepared) -> None:
        """Put every detector where it was after these samples, the last of which crossed."""
        if remembered:
            for lane, states in zip(self._states, remembered, strict=True):
                lane[slot] = states[place]
            self.step(np.full(len(prepared.ages), slot), prepared)


def rows_where(chosen: Bools) -> Bools | slice:
    """An index for the chosen rows that copies nothing if, as is usual, all are."""
    return slice(None) if chosen.all() else chosen
