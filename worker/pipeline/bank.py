"""Watched streams that share their detectors and a number of channels, held in arrays."""

from typing import NamedTuple

import numpy as np

from detectors import Detector, Model, levels
from detectors.arrays import Floats, Ints
from detectors.model import Panel
from detectors.scaling import Scaling
from worker.pipeline.history import History
from worker.pipeline.lanes import Lanes, grown


class Crossing(NamedTuple):
    """A statistic that reached its threshold."""

    row: int
    """The deciding sample's place in the batch."""
    model: Model
    """Of the detector that crossed; the first listed, if several did on one sample."""
    statistic: float
    span: int
    """Samples since the change, the deciding one included."""
    changed_at: float | None
    before: Scaling
    after: Floats
    """The latest readings since the change."""


class Advance(NamedTuple):
    """What a batch gave."""

    crossings: list[Crossing]
    watched: int
    """Samples that could have raised an alert."""
    allowed_false_alarms: float
    statistics: Floats
    """A row for each detector and a column for each sample; NaN where it was not watched."""


class Bank:
    """Scores a batch of samples from many streams in a few compiled calls."""

    def __init__(self, detectors: tuple[Detector, ...], channels: int) -> None:
        self._lanes = Lanes(detectors, channels)
        self._history = _history_for(detectors, channels)
        self._levels: Floats = np.zeros((0, levels.row_size(channels)))
        self._recent: Floats = np.zeros((0, self._history.row_size))
        self._arls: Floats = np.zeros(0)
        self._panels: dict[int, Panel] = {}
        self._free_slots: list[int] = []

    def __len__(self) -> int:
        return len(self._panels)

    @staticmethod
    def saved_size(detectors: tuple[Detector, ...], channels: int) -> int:
        """The most bytes that `save` can return."""
        doubles = levels.row_size(channels) + _history_for(detectors, channels).row_size
        return 8 * doubles + sum(detector.state_size(channels) for detector in detectors)

    def add(self, panel: Panel, saved: list[bytes] | None = None) -> int:
        """The slot of a new stream, or of one that `save` stored. ValueError if it does not fit."""
        if saved is None:
            level, recent = levels.initial_row(panel.scaling), np.zeros(self._history.row_size)
        else:
            level, recent = np.frombuffer(saved[0]), np.frombuffer(saved[1])
            if (len(level), len(recent)) != (self._levels.shape[1], self._recent.shape[1]):
                raise ValueError("the saved state is of another size")
        if not self._free_slots:
            self._grow()
        self._lanes.fill(self._free_slots[-1], panel, saved and saved[2:])
        slot = self._free_slots.pop()
        self._panels[slot], self._arls[slot] = panel, panel.arl
        self._levels[slot], self._recent[slot] = level, recent
        return slot

    def remove(self, slot: int) -> None:
        """Free a slot."""
        self._lanes.release(self._panels.pop(slot))
        self._free_slots.append(slot)

    def save(self, slot: int) -> list[bytes]:
        """A copy of all that changes as the stream goes on."""
        return [self._levels[slot].tobytes(), self._recent[slot].tobytes(), *self._lanes.save(slot)]

    def advance(self, slot_of: Ints, times: Floats, readings: Floats) -> Advance:
        """Apply every sample. A stream that crosses takes its new behaviour for normal."""
        crossings, budgets = [], []
        rows: Ints = np.arange(len(slot_of))
        every = np.full((len(self._lanes), len(rows)), np.nan)
        # A stream stops at a crossing; the rest of its samples wait for the next round.
        while len(rows):
            slots = np.unique(slot_of)
            earlier_levels = self._levels[slots]
            scaled, is_watched = levels.standardise(self._levels, slot_of, readings)
            watched = np.flatnonzero(is_watched)
            statistics, spans, thresholds = self._lanes.step(slot_of[watched], scaled[watched])
            applied = np.ones(len(rows), np.bool_)
            applied[watched] = ~np.isnan(statistics).any(axis=0)
            every[:, rows[watched]] = np.where(applied[watched], statistics, np.nan)
            budgets.append(self._arls[slot_of[applied & is_watched]])
            self._history.append(self._recent, slot_of[applied], times[applied], readings[applied])
            crossed = (statistics >= thresholds) & applied[watched]
            for column in np.flatnonzero(crossed.any(axis=0)):
                i, lane = watched[column], crossed[:, column].argmax()
                slot, span = int(slot_of[i]), int(spans[lane, column])
                self._levels[slot] = earlier_levels[np.searchsorted(slots, slot)]
                before = self._redo_levels(slot, readings[: i + 1][slot_of[: i + 1] == slot])
                changed_at = self._history.time_at(self._recent[slot], span - 1)
                after = self._history.latest(self._recent[slot], span)
                panel = self._panels[slot]
                found = float(statistics[lane, column]), span, changed_at, before, after
                crossings.append(Crossing(int(rows[i]), panel.models[lane], *found))
                levels.relearn(self._levels[slot], panel.rows)
                self._lanes.restart(slot)
            rows, slot_of = rows[~applied], slot_of[~applied]
            times, readings = times[~applied], readings[~applied]
        arls = np.concatenate(budgets)
        return Advance(crossings, len(arls), float((1 / arls).sum()), every)

    def _redo_levels(self, slot: int, readings: Floats) -> Scaling:
        """Take rewound levels up to a crossing, and return those that it was judged by."""
        slot_of = np.full(len(readings), slot)
        levels.standardise(self._levels, slot_of[:-1], readings[:-1])
        before = levels.current_scaling(self._levels[slot])
        levels.standardise(self._levels, slot_of[-1:], readings[-1:])
        return before

    def _grow(self) -> None:
        size = len(self._levels)
        self._lanes.grow()
        self._levels, self._recent = grown(self._levels), grown(self._recent)
        self._arls = grown(self._arls)
        self._free_slots.extend(reversed(range(size, len(self._levels))))


def _history_for(detectors: tuple[Detector, ...], channels: int) -> History:
    return History(max(detector.horizon for detector in detectors), channels)
