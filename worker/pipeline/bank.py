"""Watched streams that share their detectors and the shape of their plans, held in arrays."""

from typing import NamedTuple

import numpy as np

from detectors import Detector
from detectors.arrays import Bools, Floats, Ints
from detectors.model import Panel
from detectors.preprocessing.apply import Prepared, initial_state, prepare
from detectors.preprocessing.plan import Shape
from worker.pipeline import holds, ramps
from worker.pipeline.aftermath import Aftermath, Event
from worker.pipeline.explain import cleaned
from worker.pipeline.history import DEPTH, History
from worker.pipeline.lanes import Lanes, grown
from worker.pipeline.rules import Rules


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


class Advance(NamedTuple):
    """What a batch gave."""

    events: list[Event]
    watched: int
    """Samples that could have raised an alert."""
    allowed_false_alarms: float
    statistics: Floats
    """A row for each detector and a column for each sample; NaN where it was not watched."""

    @property
    def changes(self) -> list[Event]:
        """The events that raise a `change` alert."""
        return [event for event in self.events if event.kind == "change"]


class _Batch(NamedTuple):
    rows: Ints
    slot_of: Ints
    times: Floats
    readings: Floats

    def only(self, chosen: Bools) -> "_Batch":
        return self if chosen.all() else _Batch._make(column[chosen] for column in self)


class Bank:
    """Scores a batch of samples from many streams in a few compiled calls."""

    def __init__(self, kind: Kind, rules: Rules = Rules()) -> None:  # noqa: B008
        self.kind = kind
        self._rules = rules
        self._lanes = Lanes(*kind)
        self._history = kind.history
        self._tables: list[Floats] = [np.zeros((0, size)) for size in kind.row_sizes]
        self._arls: Floats = np.zeros(0)
        self._panels: dict[int, Panel] = {}
        self._free_slots: list[int] = []

    def __len__(self) -> int:
        return len(self._panels)

    def add(self, panel: Panel, saved: list[bytes] | None = None) -> int:
        """The slot of a new stream, or of one that `save` stored. ValueError if it does not fit."""
        sizes = self.kind.row_sizes
        if saved is None:
            prepared = initial_state(panel.plan, follows_reference=panel.models[0].learned)
            recent = self._history.initial_row(panel.rows, 1 - panel.plan.channels["constant"])
            rows = [prepared, recent, *map(np.zeros, sizes[2:])]
        else:
            pairs = zip(saved[: len(sizes)], sizes, strict=True)
            rows = [np.frombuffer(part.ljust(8 * size, b"\0")) for part, size in pairs]
            if tuple(map(len, rows)) != sizes:
                raise ValueError("the saved state is of another size")
        if not self._free_slots:
            self._grow()
        self._lanes.fill(self._free_slots[-1], panel, saved and saved[len(sizes) :])
        slot = self._free_slots.pop()
        self._panels[slot], self._arls[slot] = panel, panel.arl
        for table, row in zip(self._tables, rows, strict=True):
            table[slot] = row
        if self._holds["window"][slot]:
            self._lanes.disarm(slot)
        return slot

    def remove(self, slot: int) -> None:
        """Free a slot."""
        self._lanes.release(self._panels.pop(slot))
        self._free_slots.append(slot)

    def save(self, slot: int) -> list[bytes]:
        """A copy of all that changes as the stream goes on. Most streams leave some rows zero."""
        rows = [table[slot].tobytes().rstrip(b"\0") for table in self._tables]
        return [*rows, *self._lanes.save(slot)]

    def advance(self, slot_of: Ints, times: Floats, readings: Floats) -> Advance:
        """Apply every sample. Times are in microseconds, or NaN."""
        batch = _Batch(np.arange(len(slot_of)), slot_of, times, readings)
        events: list[Event] = []
        statistics = np.full((len(self._lanes), len(slot_of)), np.nan)
        watched = np.zeros(len(slot_of), np.bool_)
        # A stream stops at an event; the rest of its samples wait for the next round.
        while len(batch.rows):
            due = holds.within_windows(self._holds, batch.slot_of)
            due[due] = self._round(batch.only(due), events, statistics, watched)
            batch = batch.only(~due)
        allowed = float((1 / self._arls[slot_of[watched]]).sum())
        return Advance(events, int(watched.sum()), allowed, statistics)

    @property
    def _holds(self) -> np.ndarray:
        return self._tables[3].view(holds.HOLD)[:, 0]

    def _round(self, batch: _Batch, events: list[Event], every: Floats, watched: Bools) -> Bools:
        """Apply each stream's samples up to its next event, and return which those were."""
        slot_of, slots = batch.slot_of, np.unique(batch.slot_of)
        earlier, earlier_states = self._tables[0][slots], self._lanes.remember(slots)
        prepared = self._prepare(batch)
        statistics, spans, thresholds, applied = self._lanes.step(slot_of, prepared)
        is_held = self._holds["window"][slot_of] > 0
        every[:, batch.rows[applied]] = statistics[:, applied]
        watched[batch.rows] = applied & ~is_held & ~np.isnan(statistics).all(axis=0)
        levels = prepared.levels[applied]
        self._history.append(self._tables[1], slot_of[applied], batch.times[applied], levels)
        ramps.append(self._tables[2], slot_of[applied], levels)

        crossed = (statistics >= thresholds) & applied
        for i in np.flatnonzero(crossed.any(axis=0)):
            slot, lane = int(slot_of[i]), int(crossed[:, i].argmax())
            # Preprocessing, and any other detector, has run on past the crossing.
            place = int(np.searchsorted(slots, slot))
            self._tables[0][slot] = earlier[place]
            redone = self._prepare(batch.only(applied & (slot_of == slot)))
            self._lanes.redo(slot, earlier_states, place, redone)
            found = int(batch.rows[i]), lane, float(statistics[lane, i]), int(spans[lane, i])
            events += filter(None, [self._aftermath(slot).crossing(*found)])
        for slot in np.unique(slot_of[is_held]).tolist():
            own = np.flatnonzero(slot_of == slot)
            limits = np.array([[model.threshold] for model in self._panels[slot].models])
            ratios = np.nan_to_num(statistics[:, own] / limits).max(axis=0)
            if holds.note(self._holds[slot], ratios):
                events += filter(None, [self._aftermath(slot).look(int(batch.rows[own[-1]]))])
        return applied

    def _prepare(self, batch: _Batch) -> Prepared:
        samples = batch.slot_of, batch.times / 1e6, batch.readings
        return prepare(self.kind.shape, self._lanes.plans, self._tables[0], samples)

    def _aftermath(self, slot: int) -> Aftermath:
        prepared, recent, ramp = (table[slot] for table in self._tables[:3])
        latest = cleaned(self._history.latest(recent))
        stream = self._history, recent, prepared, ramp, self._holds[slot], latest
        return Aftermath(self._rules, self._panels[slot], self._lanes, slot, *stream)

    def _grow(self) -> None:
        size = len(self._arls)
        self._lanes.grow()
        self._tables, self._arls = [grown(table) for table in self._tables], grown(self._arls)
        self._free_slots.extend(reversed(range(size, len(self._arls))))
