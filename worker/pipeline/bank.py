"""Watched streams that share their detectors and the shape of their plans, held in arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from detectors.model import Model, Panel
from detectors.preprocessing.apply import Prepared, prepare, relearn
from worker.pipeline import holds, ramps
from worker.pipeline.aftermath import Aftermath, Event
from worker.pipeline.explain import cleaned
from worker.pipeline.growth import Numbers, reaching
from worker.pipeline.kind import Kind
from worker.pipeline.lanes import Lanes, rows_where
from worker.pipeline.rules import Rules

PanelOf = Callable[[int], Panel]
"""From a sample's place in the batch to its stream's panel."""

_PREPARED, _RECENT, _RAMPS, _HOLDS = range(4)  # a bank's tables, in the order of `Kind.row_sizes`


class Failure(NamedTuple):
    """A sample that could not be scored or explained. Its stream has been started again."""

    row: int
    error: Exception
    crossed: tuple[Model, float] | None = None
    """The detector that had crossed, and its statistic: an alert is still owed."""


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
        self._latest: Floats = np.zeros((0, len(self._lanes)))
        """Each slot's last statistics. They are only for show, and are not saved."""
        self._slots = Numbers()
        self._slot_bytes = kind.saved_size

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def weight(self) -> int:
        """The bytes of memory that its streams use."""
        return len(self._slots) * self._slot_bytes + self._lanes.fits.weight

    @property
    def waste(self) -> int:
        """The bytes of memory in free slots, which only a stream of its kind can use."""
        return (self._slots.end - len(self._slots)) * self._slot_bytes + self._lanes.fits.waste

    def add(self, panel: Panel, saved: list[bytes] | None = None) -> int:
        """The slot of a new stream, or of one that `save` stored. ValueError if it does not fit."""
        if saved is None:
            rows = self.kind.first_rows(panel, follows_reference=panel.models[0].learned)
        else:
            rows = self.kind.restored_rows(panel, saved)
        states = self._lanes.first_states(panel, saved and saved[len(rows) :])
        if (slot := self._slots.take()) == len(self._tables[_PREPARED]):
            self._tables = [reaching(table, slot) for table in self._tables]
            self._latest = reaching(self._latest, slot)
        self._latest[slot] = np.nan
        self._lanes.fill(slot, panel, states)
        for table, row in zip(self._tables, rows, strict=True):
            table[slot] = row
        if self.is_held(slot):
            self._lanes.disarm(slot)
        return slot

    def remove(self, slot: int) -> None:
        """Free a slot."""
        self._lanes.fits.give_back(int(self._lanes.fit_of[slot]))
        self._slots.give_back(slot)

    def forget_panel(self, slot: int) -> None:
        """Keep only what a sample needs of the stream's own panel. See `advance`."""
        self._lanes.fits.forget(int(self._lanes.fit_of[slot]))

    def save(self, slot: int) -> list[bytes]:
        """A copy of all that changes as the stream goes on. Most streams leave some rows zero."""
        rows = [table[slot].tobytes().rstrip(b"\0") for table in self._tables]
        return [*rows, *self._lanes.save(slot)]

    def latest_statistics(self, slot: int) -> list[float]:
        """Each detector's, at the last sample. NaN if it was not watching, or none has come."""
        return list(self._latest[slot].tolist())

    def is_held(self, slot: int) -> bool:
        """Whether the stream has had its alert, and has yet to recover."""
        return bool(self._holds["window"][slot])

    def advance(
        self, slot_of: Ints, times: Floats, readings: Floats, recall: PanelOf | None = None
    ) -> Advance:
        """Apply every sample. Times are in microseconds, or NaN.

        `recall` gives a panel that has been forgotten, when its stream has an event.
        """
        fits, fit_of = self._lanes.fits, self._lanes.fit_of[slot_of]
        panel_of = recall or (lambda row: fits.panel(int(fit_of[row])))
        batch = _Batch(np.arange(len(slot_of)), slot_of, times, readings)
        found: list[Event | Failure] = []
        statistics = np.full((len(self._lanes), len(slot_of)), np.nan)
        watched = np.zeros(len(slot_of), np.bool_)
        # A stream stops at an event; the rest of its samples wait for the next round.
        while len(batch.rows):
            due = holds.within_windows(self._holds, batch.slot_of)
            due[due] = self._round(batch.only(due), panel_of, found, statistics, watched)
            batch = batch.only(~due)
        self._latest[slot_of] = statistics.T  # of a slot's samples, the last one stays
        allowed = float((watched / fits.arls[fit_of]).sum())
        events = [event for event in found if isinstance(event, Event)]
        failures = [failure for failure in found if isinstance(failure, Failure)]
        return Advance(events, int(watched.sum()), allowed, statistics, failures)

    @property
    def _holds(self) -> np.ndarray:
        return self._tables[_HOLDS].view(holds.HOLD)[:, 0]

    def _round(
        self,
        batch: _Batch,
        panel_of: PanelOf,
        events: list[Event | Failure],
        every: Floats,
        watched: Bools,
    ) -> Bools:
        """Apply each stream's samples up to its next event, and return which those were."""
        slot_of, slots = batch.slot_of, np.flatnonzero(np.bincount(batch.slot_of))
        earlier, earlier_states = (
            self._tables[_PREPARED].take(slots, 0),
            self._lanes.remember(slots),
        )
        prepared = self._prepare(batch)
        statistics, spans, thresholds, applied = self._lanes.step(slot_of, prepared)
        is_held = self._holds["window"][slot_of] > 0
        crossed, failed = (statistics >= thresholds) & applied, []
        if not applied.all():
            failed = _unscored(slot_of, applied, crossed).tolist()
        for i in failed:
            later = i + np.flatnonzero(slot_of[i:] == slot_of[i])
            applied[later], crossed[:, later] = False, False
        done = rows_where(applied)
        every[:, batch.rows[done]] = statistics[:, done]
        watched[batch.rows] = applied & ~is_held & ~np.isnan(statistics).all(axis=0)
        levels = prepared.levels[done]
        self._history.append(self._tables[_RECENT], slot_of[done], batch.times[done], levels)
        ramps.append(self._tables[_RAMPS], slot_of[done], levels)

        for i in failed:
            self._start_again(int(slot_of[i]), panel_of(int(batch.rows[i])))
            events.append(Failure(int(batch.rows[i]), ArithmeticError("a statistic is not finite")))
            applied[i], is_held[slot_of == slot_of[i]] = True, False
        for i in np.flatnonzero(crossed.any(axis=0)):
            slot, lane = int(slot_of[i]), int(crossed[:, i].argmax())
            # Preprocessing, and any other detector, has run on past the crossing.
            place = int(np.searchsorted(slots, slot))
            self._tables[_PREPARED][slot] = earlier[place]
            redone = self._prepare(batch.only(applied & (slot_of == slot)))
            self._lanes.redo(slot, earlier_states, place, redone)
            found = int(batch.rows[i]), lane, float(statistics[lane, i]), int(spans[lane, i])
            events += filter(None, [self._cross(slot, panel_of(found[0]), *found)])
        for slot in np.unique(slot_of[is_held]).tolist():
            own = np.flatnonzero(slot_of == slot)
            limits = self._lanes.fits.thresholds[self._lanes.fit_of[slot], :, None]
            ratios = np.nan_to_num(statistics[:, own] / limits).max(axis=0)
            if holds.note(self._holds[slot], ratios):
                row = int(batch.rows[own[-1]])
                events += filter(None, [self._look(slot, panel_of(row), row)])
        return applied

    def _cross(
        self, slot: int, panel: Panel, row: int, lane: int, statistic: float, span: int
    ) -> Event | Failure | None:
        try:
            return self._aftermath(slot, panel).crossing(row, lane, statistic, span)
        except Exception as error:
            self._start_again(slot, panel)
            return Failure(row, error, (panel.models[lane], statistic))

    def _look(self, slot: int, panel: Panel, row: int) -> Event | Failure | None:
        try:
            return self._aftermath(slot, panel).look(row)
        except Exception as error:
            self._start_again(slot, panel)
            return Failure(row, error)

    def _start_again(self, slot: int, panel: Panel) -> None:
        """Keep nothing but the model, and take what comes next for normal, as after an alert."""
        rows = self.kind.first_rows(panel, follows_reference=False)
        relearn(panel.plan, rows[0])
        for table, row in zip(self._tables, rows, strict=True):
            table[slot] = row
        self._lanes.try_afresh(slot, panel)
        self._lanes.restart(slot, panel, None)
        self._lanes.arm(slot)

    def _prepare(self, batch: _Batch) -> Prepared:
        samples = batch.slot_of, batch.times / 1e6, batch.readings
        plans = self._lanes.fits.plans, self._lanes.fit_of
        return prepare(self.kind.shape, plans, self._tables[_PREPARED], samples)

    def _aftermath(self, slot: int, panel: Panel) -> Aftermath:
        prepared, recent, ramp = (table[slot] for table in self._tables[:_HOLDS])
        latest = cleaned(self._history.latest(recent))
        stream = self._history, recent, prepared, ramp, self._holds[slot], latest
        return Aftermath(self._rules, panel, self._lanes, slot, *stream)


def _unscored(slot_of: Ints, applied: Bools, crossed: Bools) -> Ints:
    """Each stream's first sample that was not applied, unless a detector crossed before it."""
    left = np.flatnonzero(~applied)
    slots, firsts = np.unique(slot_of[left], return_index=True)
    crossed_at = np.full(slot_of.max() + 1, len(slot_of))
    _, crossings = np.nonzero(crossed)
    np.minimum.at(crossed_at, slot_of[crossings], crossings)
    found: Ints = left[firsts][left[firsts] < crossed_at[slots]]
    return found
