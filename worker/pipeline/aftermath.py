"""One stream at a crossing, or while it is held: what to tell, and how to go on."""

import math
from typing import Literal, NamedTuple

import numpy as np

from detectors import Model
from detectors.arrays import Bools, Floats
from detectors.model import Panel
from detectors.preprocessing import apply, readings
from worker.pipeline import holds, ramps
from worker.pipeline.explain import UNSURE, Explanation, divergences, locate
from worker.pipeline.history import DEPTH, History, Moments
from worker.pipeline.lanes import Lanes
from worker.pipeline.rules import Rules

Kind = Literal["change", "recovered", "merged", "filtered"]
"""The last two raise no alert: an earlier change going on, and one that the rules do not want."""

# Or a stream that returns from a change in the wrong direction would pass for one in the right.
_BEYOND_DOUBT = 2.0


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


class Failure(NamedTuple):
    """A sample that could not be scored or explained. Its stream has been started again."""

    row: int
    error: Exception
    crossed: tuple[Model, float] | None = None
    """The detector that had crossed, and its statistic: an alert is still owed."""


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
    latest: Floats
    """The levels up to the deciding one, without their spikes."""

    def crossing(self, row: int, lane: int, statistic: float, span: int) -> Event | None:
        """A detector has reached its threshold."""
        model, blame = self.panel.models[lane], self.lanes.blame(self.slot, lane)
        event = Event("change", row, model, statistic, *self._explain(span, blame))
        change, wanted = event.explanation, self.rules.wants(event.explanation)
        if self.rules.after_alert == "hold":
            self.history.freeze(self.recent, change.before)
            holds.begin(self.hold, change, event.span, told=wanted)
            self.lanes.try_afresh(self.slot, self.panel)
            return event if wanted else event._replace(kind="filtered")
        if (going_on := self._going_on(event)).any():
            self._relearn(change, going_on)
            return event._replace(kind="merged")
        if wanted:
            self._note_told(change)
            self._relearn(change)
            return event
        changed_at = math.nan if event.changed_at is None else event.changed_at
        holds.begin_review(self.hold, lane, statistic / model.threshold, event.span, changed_at)
        self.history.thaw(self.recent)
        self.history.freeze(self.recent, change.before)
        self._restart()
        return None

    def look(self, row: int) -> Event | None:
        """A held stream is due to be looked at."""
        model = self.panel.models[int(self.hold["lane"])]
        statistic = float(self.hold["peak"]) * model.threshold
        event = Event("change", row, model, statistic, *self._explain(DEPTH, None))
        if self.hold["span"]:
            return self._review(event)
        change, told = event.explanation, bool(self.hold["told"])
        if self.rules.after_alert != "hold":  # the setting has changed since
            self._release()
            self._note_told(change)
            self._relearn(change)
            return None
        if not told and self.hold["peak"] >= 1 and (grown := self._grown(event)):
            holds.begin(self.hold, grown.explanation, grown.span, told=True)
            self.lanes.try_afresh(self.slot, self.panel)
            return grown
        if self.hold["elapsed"] < self.hold["window"]:
            return None
        now = Moments.of(self.latest)
        if not holds.has_recovered(self.hold, change.before, now):
            holds.next_window(self.hold)
            self.lanes.try_afresh(self.slot, self.panel)
            return None
        span, changed_at = self.history.start_of(self.recent, int(self.hold["window"]))
        weights = np.arange(len(now.mean)) == self.hold["leader"]
        change = change._replace(weights=weights.astype(np.float64), after=now)
        self._release()
        self.history.thaw(self.recent)
        return Event("recovered", row, model, statistic, span, changed_at, change) if told else None

    def _going_on(self, event: Event) -> Bools:
        """If this is an earlier change still, a cycle's new height or a ramp, its channels."""
        change = event.explanation
        refitted, accounted = apply.refit_cycle(self.panel.plan, self.prepared)
        if accounted[change.leader] and not change.silenced:
            self.ramp[:] = 0
            return refitted
        goes_on = ramps.continues(self.ramp, change, self.latest, event.span)
        return (ramps.followed(self.ramp) | refitted) & goes_on

    def _review(self, event: Event) -> Event:
        """A change that is too small stays in the history, so that the next adds to it."""
        change, span, time = event.explanation, self.hold["span"], float(self.hold["changed_at"])
        if not change.silenced:
            event = event._replace(span=int(span), changed_at=None if math.isnan(time) else time)
        self._release()
        if self.rules.wants_on_review(change, self.latest):
            self._note_told(change)
            self._relearn(change)
            return event
        if not self.rules.is_too_small(change):
            self.history.reset(self.recent, change.after, keeping=holds.REVIEW)
        return event._replace(kind="filtered")

    def _grown(self, event: Event) -> Event | None:
        """The alert for a change that was kept quiet, if it is wanted by now."""
        if not event.explanation.silenced:
            span = locate(self.latest, event.explanation.weights) or DEPTH
            if span <= UNSURE:
                return None
            event = Event(*event[:4], *self._explain(span, None))
        return (
            event
            if self.rules.wants_on_review(event.explanation, self.latest, _BEYOND_DOUBT)
            else None
        )

    def _explain(self, span: int, blame: Floats | None) -> tuple[int, float | None, Explanation]:
        history, plan, latest = self.history, self.panel.plan, self.latest
        runs = readings.overdue_runs(apply.tracks_of(plan.shape, self.prepared))
        if runs.any():
            blame, span = runs, int(runs.max())
        elif blame is not None:
            span = locate(latest, blame) or span
        span, changed_at = history.start_of(self.recent, span)
        before, after = history.before(self.recent, span), Moments.of(latest[-span:])
        origin, unit = apply.units_of(plan, self.prepared)
        weights = (divergences(before, after) if blame is None else blame) * np.isfinite(unit)
        return span, changed_at, Explanation(weights, before, after, origin, unit, bool(runs.any()))

    def _note_told(self, change: Explanation) -> None:
        ramps.begin(self.ramp, change, self.latest)
        readings.excuse(apply.tracks_of(self.panel.plan.shape, self.prepared), change.leader)

    def _relearn(self, change: Explanation, only: Bools | None = None) -> None:
        self.history.reset(self.recent, change.after, only)
        self._restart(only)

    def _restart(self, only: Bools | None = None) -> None:
        moved = apply.relearn(self.panel.plan, self.prepared, only)
        self.history.move_origin(self.recent, moved)
        ramps.carry_on(self.ramp, moved)
        self.lanes.restart(self.slot, self.panel, only)

    def _release(self) -> None:
        for name in holds.HOLD.names or ():
            self.hold[name] = 0
        self.lanes.arm(self.slot)
