"""Watched streams that share their detectors and the shape of their plans, held in arrays."""

from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.model import Panel
from detectors.preprocessing.apply import Prepared, prepare, relearn
from worker.pipeline import holds, ramps
from worker.pipeline.aftermath import Aftermath, Event, Failure
from worker.pipeline.explain import cleaned
from worker.pipeline.failures import unscored
from worker.pipeline.kind import Kind as Kind
from worker.pipeline.lanes import Lanes, grown
from worker.pipeline.rules import Rules


class Advance(NamedTuple):
    """What a batch gave."""

    events: list[Event]
    watched: int
    """Samples that could have raised an alert."""
    allowed_false_alarms: float
    statistics: Floats
    """A row for each detector and a column for each sample; NaN where it was not watched."""
    failures: list[Failure]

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
        if saved is None:
            rows = self.kind.first_rows(panel, follows_reference=panel.models[0].learned)
        else:
            rows = self.kind.restored_rows(panel, saved)
        if not self._free_slots:
            self._grow()
        self._lanes.fill(self._free_slots[-1], panel, saved and saved[len(rows) :])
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
        found: list[Event | Failure] = []
        statistics = np.full((len(self._lanes), len(slot_of)), np.nan)
        watched = np.zeros(len(slot_of), np.bool_)
        # A stream stops at an event; the rest of its samples wait for the next round.
        while len(batch.rows):
            due = holds.within_windows(self._holds, batch.slot_of)
            due[due] = self._round(batch.only(due), found, statistics, watched)
            batch = batch.only(~due)
        allowed = float((1 / self._arls[slot_of[watched]]).sum())
        events = [event for event in found if isinstance(event, Event)]
        failures = [failure for failure in found if isinstance(failure, Failure)]
        return Advance(events, int(watched.sum()), allowed, statistics, failures)

    @property
    def _holds(self) -> np.ndarray:
        return self._tables[3].view(holds.HOLD)[:, 0]

    def _round(
        self, batch: _Batch, events: list[Event | Failure], every: Floats, watched: Bools
    ) -> Bools:
        """Apply each stream's samples up to its next event, and return which those were."""
        slot_of, slots = batch.slot_of, np.unique(batch.slot_of)
        earlier, earlier_states = self._tables[0][slots], self._lanes.remember(slots)
        prepared = self._prepare(batch)
        statistics, spans, thresholds, applied = self._lanes.step(slot_of, prepared)
        is_held = self._holds["window"][slot_of] > 0
        crossed, failed = (statistics >= thresholds) & applied, []
        if not applied.all():
            failed = unscored(slot_of, applied, crossed).tolist()
        for i in failed:
            later = i + np.flatnonzero(slot_of[i:] == slot_of[i])
            applied[later], crossed[:, later] = False, False
        every[:, batch.rows[applied]] = statistics[:, applied]
        watched[batch.rows] = applied & ~is_held & ~np.isnan(statistics).all(axis=0)
        levels = prepared.levels[applied]
        self._history.append(self._tables[1], slot_of[applied], batch.times[applied], levels)
        ramps.append(self._tables[2], slot_of[applied], levels)

        for i in failed:
            self._start_again(int(slot_of[i]))
            events.append(Failure(int(batch.rows[i]), ArithmeticError("a statistic is not finite")))
            applied[i], is_held[slot_of == slot_of[i]] = True, False
        for i in np.flatnonzero(crossed.any(axis=0)):
            slot, lane = int(slot_of[i]), int(crossed[:, i].argmax())
            # Preprocessing, and any other detector, has run on past the crossing.
            place = int(np.searchsorted(slots, slot))
            self._tables[0][slot] = earlier[place]
            redone = self._prepare(batch.only(applied & (slot_of == slot)))
            self._lanes.redo(slot, earlier_states, place, redone)
            found = int(batch.rows[i]), lane, float(statistics[lane, i]), int(spans[lane, i])
            events += filter(None, [self._cross(slot, *found)])
        for slot in np.unique(slot_of[is_held]).tolist():
            own = np.flatnonzero(slot_of == slot)
            limits = np.array([[model.threshold] for model in self._panels[slot].models])
            ratios = np.nan_to_num(statistics[:, own] / limits).max(axis=0)
            if holds.note(self._holds[slot], ratios):
                events += filter(None, [self._look(slot, int(batch.rows[own[-1]]))])
        return applied

    def _cross(
        self, slot: int, row: int, lane: int, statistic: float, span: int
    ) -> Event | Failure | None:
        try:
            return self._aftermath(slot).crossing(row, lane, statistic, span)
        except Exception as error:
            self._start_again(slot)
            return Failure(row, error, (self._panels[slot].models[lane], statistic))

    def _look(self, slot: int, row: int) -> Event | Failure | None:
        try:
            return self._aftermath(slot).look(row)
        except Exception as error:
            self._start_again(slot)
            return Failure(row, error)

    def _start_again(self, slot: int) -> None:
        """Keep nothing but the model, and take what comes next for normal, as after an alert."""
        panel = self._panels[slot]
        rows = self.kind.first_rows(panel, follows_reference=False)
        relearn(panel.plan, rows[0])
        for table, row in zip(self._tables, rows, strict=True):
            table[slot] = row
        self._lanes.try_afresh(slot, panel)
        self._lanes.restart(slot, None)
        self._lanes.arm(slot, panel)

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
