"""One stream at a crossing, or at the end of a held window: what to tell, and how to go on."""

from typing import Literal, NamedTuple

import numpy as np

from detectors import Model
from detectors.arrays import Floats
from detectors.model import Panel
from detectors.preprocessing import apply
from worker.pipeline import holds, ramps
from worker.pipeline.explain import Explanation, divergences, locate
from worker.pipeline.history import DEPTH, History, Moments
from worker.pipeline.lanes import Lanes
from worker.pipeline.rules import Rules

Kind = Literal["change", "recovered", "merged", "filtered"]
"""The last two raise no alert: an earlier change going on, and one that the rules do not want."""


class Event(NamedTuple):
    """Something that one sample decided."""

    kind: Kind
    row: int
    """The sample's place in the batch."""
    model: Model
    """Of the detector that crossed; the first listed, if several did on one sample."""
    statistic: float
    span: int
    """Samples since the change, the deciding one included."""
    changed_at: float | None
    explanation: Explanation


class Aftermath(NamedTuple):
    """Views of one stream's rows, whose latest sample is the deciding one."""

    rules: Rules
    panel: Panel
    lanes: Lanes
    slot: int
    history: History
    recent: Floats
    prepared: Floats
    ramp: Floats
    hold: np.void

    def crossing(self, row: int, lane: int, statistic: float, span: int) -> Event:
        """A detector has reached its threshold."""
        blame = self.lanes.blame(self.slot, lane)
        event = self._event(row, self.panel.models[lane], statistic, span, blame)
        change, wanted = event.explanation, self.rules.wants(event.explanation)
        if self.rules.after_alert == "hold":
            self.history.freeze(self.recent, change.before)
            holds.begin(self.hold, change, event.span, told=wanted)
            self.lanes.try_afresh(self.slot, self.panel)
            return event if wanted else event._replace(kind="filtered")
        if ramps.continues(self.ramp, change, self.history.latest(self.recent), event.span):
            event = event._replace(kind="merged")
        elif wanted:
            ramps.begin(self.ramp, change)
        else:
            event = event._replace(kind="filtered")
        self._relearn(change, adds_up=event.kind == "filtered" and self.rules.is_too_small(change))
        return event

    def window_end(self, row: int) -> Event | None:
        """A held stream has had a whole window."""
        model, window = self.panel.models[0], int(self.hold["window"])
        event = self._event(row, model, float(self.hold["peak"]) * model.threshold, DEPTH, None)
        change, told = event.explanation, bool(self.hold["told"])
        now = Moments.of(self.history.latest(self.recent))
        if holds.has_recovered(self.hold, change.before, now):
            span, changed_at = self.history.start_of(self.recent, window)
            weights = np.arange(len(now.mean)) == self.hold["leader"]
            change = change._replace(weights=weights.astype(np.float64), after=now)
            self._release()
            self.history.thaw(self.recent)
            recovery = Event("recovered", row, model, event.statistic, span, changed_at, change)
            return recovery if told else None
        if self.rules.after_alert != "hold":  # the setting has changed since
            self._release()
            self._relearn(change, adds_up=False)
            return None
        grown = not told and self.hold["peak"] >= 1 and self.rules.wants(change)
        if grown:
            holds.begin(self.hold, change, event.span, told=True)
        holds.next_window(self.hold)
        self.lanes.try_afresh(self.slot, self.panel)
        return event if grown else None

    def _event(
        self, row: int, model: Model, statistic: float, span: int, blame: Floats | None
    ) -> Event:
        history, plan = self.history, self.panel.plan
        runs = apply.overdue_runs(plan.shape, self.prepared)
        if runs.any():
            blame, span = runs, int(runs.max())
        elif blame is not None:
            span = locate(history.latest(self.recent), blame) or span
        span, changed_at = history.start_of(self.recent, span)
        before = history.before(self.recent, span)
        after = Moments.of(history.latest(self.recent, span))
        origin, unit = apply.units_of(plan, self.prepared)
        weights = divergences(before, after) if blame is None else blame
        weights = weights * np.isfinite(unit)
        change = Explanation(weights, before, after, origin, unit, bool(runs.any()))
        return Event("change", row, model, statistic, span, changed_at, change)

    def _relearn(self, change: Explanation, *, adds_up: bool) -> None:
        """If the change `adds_up`, the next is measured from the same level as it was."""
        if adds_up:
            self.history.thaw(self.recent)
            self.history.freeze(self.recent, change.before)
        else:
            self.history.reset(self.recent, change.after)
        moved = apply.relearn(self.panel.plan, self.prepared)
        self.history.move_origin(self.recent, moved)
        ramps.carry_on(self.ramp, moved)
        self.lanes.restart(self.slot)

    def _release(self) -> None:
        for name in holds.HOLD.names or ():
            self.hold[name] = 0
        self.lanes.arm(self.slot, self.panel)
