"""Watched streams that share a detector and a number of channels, held in arrays."""

from collections import Counter
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from detectors import Detector, Model, levels
from detectors.arrays import Floats, Ints
from detectors.base import Slots
from detectors.scaling import Scaling
from worker.pipeline.history import History

Scalar = TypeVar("Scalar", bound=np.generic)


class Crossing(NamedTuple):
    """A statistic that reached its threshold."""

    row: int
    """The deciding sample's place in the batch."""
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


class Bank:
    """Scores a batch of samples from many streams in a few compiled calls."""

    def __init__(self, detector: Detector, channels: int) -> None:
        self._detector = detector
        self._channels = channels
        self._history = History(detector.horizon, channels)
        self._slots = Slots(
            np.zeros((0, detector.fitted_size(channels)), np.uint8),
            np.zeros(0, np.int64),
            np.zeros(0),
            np.zeros((0, detector.state_size(channels)), np.uint8),
        )
        self._levels: Floats = np.zeros((0, levels.row_size(channels)))
        self._recent: Floats = np.zeros((0, self._history.row_size))
        self._arls: Floats = np.zeros(0)
        self._models: dict[int, Model] = {}
        self._free_slots: list[int] = []
        self._fitted_rows: dict[Model, int] = {}
        self._users: Counter[Model] = Counter()
        self._free_rows: list[int] = []

    def __len__(self) -> int:
        return len(self._models)

    @staticmethod
    def saved_size(detector: Detector, channels: int) -> int:
        """The most bytes that `save` can return."""
        doubles = levels.row_size(channels) + History(detector.horizon, channels).row_size
        return 8 * doubles + detector.state_size(channels)

    def add(self, model: Model, saved: list[bytes] | None = None) -> int:
        """The slot of a new stream, or of one that `save` stored. ValueError if it does not fit."""
        if saved is None:
            level, recent = levels.initial_row(model.scaling), np.zeros(self._history.row_size)
            state = np.zeros(self._detector.state_size(self._channels), np.uint8)
        else:
            level, recent = np.frombuffer(saved[0]), np.frombuffer(saved[1])
            if (len(level), len(recent)) != (self._levels.shape[1], self._recent.shape[1]):
                raise ValueError("the saved state is of another size")
            state = self._detector.restore(model.fitted, saved[2], self._channels)
        slot, row = self._take_slot(), self._row_for(model)
        self._models[slot], self._arls[slot] = model, model.arl
        self._levels[slot], self._recent[slot] = level, recent
        self._slots.states[slot] = state
        self._slots.fitted_row[slot], self._slots.thresholds[slot] = row, model.threshold
        return slot

    def remove(self, slot: int) -> None:
        """Free a slot."""
        model = self._models.pop(slot)
        self._free_slots.append(slot)
        self._users[model] -= 1
        if not self._users[model]:
            del self._users[model]
            self._free_rows.append(self._fitted_rows.pop(model))

    def save(self, slot: int) -> list[bytes]:
        """A copy of all that changes as the stream goes on."""
        state = self._detector.save(self._slots.states[slot], self._channels)
        return [self._levels[slot].tobytes(), self._recent[slot].tobytes(), state]

    def advance(self, slot_of: Ints, times: Floats, readings: Floats) -> Advance:
        """Apply every sample. A stream that crosses takes its new behaviour for normal."""
        crossings, budgets = [], []
        rows = np.arange(len(slot_of))
        # A stream stops at a crossing; the rest of its samples wait for the next round.
        while len(rows):
            slots = np.unique(slot_of)
            earlier_levels = self._levels[slots]
            scaled, watched = levels.standardise(self._levels, slot_of, readings)
            statistic, span = np.full(len(rows), -np.inf), np.zeros(len(rows), np.int64)
            scores = self._detector.step(self._slots, slot_of[watched], scaled[watched])
            statistic[watched], span[watched] = scores
            applied = ~np.isnan(statistic)
            budgets.append(self._arls[slot_of[applied & watched]])
            self._history.append(self._recent, slot_of[applied], times[applied], readings[applied])
            for i in np.flatnonzero(statistic >= self._slots.thresholds[slot_of]):
                slot = int(slot_of[i])
                self._levels[slot] = earlier_levels[np.searchsorted(slots, slot)]
                before = self._redo_levels(slot, readings[: i + 1][slot_of[: i + 1] == slot])
                changed_at = self._history.time_at(self._recent[slot], int(span[i]) - 1)
                after = self._history.latest(self._recent[slot], int(span[i]))
                found = float(statistic[i]), int(span[i]), changed_at, before, after
                crossings.append(Crossing(int(rows[i]), *found))
                levels.relearn(self._levels[slot], self._models[slot].rows)
                self._slots.states[slot] = 0
            rows, slot_of, times, readings = (a[~applied] for a in (rows, slot_of, times, readings))
        arls = np.concatenate(budgets)
        return Advance(crossings, len(arls), float((1 / arls).sum()))

    def _redo_levels(self, slot: int, readings: Floats) -> Scaling:
        """Take rewound levels up to a crossing, and return those that it was judged by."""
        slot_of = np.full(len(readings), slot)
        levels.standardise(self._levels, slot_of[:-1], readings[:-1])
        before = levels.current_scaling(self._levels[slot])
        levels.standardise(self._levels, slot_of[-1:], readings[-1:])
        return before

    def _take_slot(self) -> int:
        if not self._free_slots:
            size = len(self._levels)
            fitted, rows, thresholds, states = self._slots
            self._slots = Slots(fitted, _grown(rows), _grown(thresholds), _grown(states))
            self._levels, self._recent = _grown(self._levels), _grown(self._recent)
            self._arls = _grown(self._arls)
            self._free_slots.extend(reversed(range(size, len(self._levels))))
        return self._free_slots.pop()

    def _row_for(self, model: Model) -> int:
        if model not in self._fitted_rows:
            if not self._free_rows:
                size = len(self._slots.fitted)
                self._slots = self._slots._replace(fitted=_grown(self._slots.fitted))
                self._free_rows.extend(reversed(range(size, len(self._slots.fitted))))
            row = self._fitted_rows[model] = self._free_rows.pop()
            self._slots.fitted[row] = model.fitted
        self._users[model] += 1
        return self._fitted_rows[model]


def _grown(array: NDArray[Scalar]) -> NDArray[Scalar]:
    larger = np.zeros((max(1, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
