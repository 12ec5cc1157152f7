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

EventKind = Literal["change", "recovered", "merged", "filtered"]
"""The last two raise no alert: an earlier change going on, and one that the rules do not want."""

# Or a stream that returns from a change in the wrong direction would pass for one in the right.
_BEYOND_DOUBT = 2.0


class Event(NamedTuple):
    """Something that one sample decided."""

    kind: EventKind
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
    """The stream's row of `history`."""
    prepared: Floats
    """The state of its preprocessing."""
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
            self._hold(event, told=wanted)
            return event if wanted else event._replace(kind="filtered")
        if (going_on := self._going_on(event)).any():
            self._relearn(change, going_on)
            return event._replace(kind="merged")
        if wanted:
            self._accept(change)
            return event
        # The filters may have been misled by so few samples, and are asked again after settling.
        changed_at = math.nan if event.changed_at is None else event.changed_at
        holds.begin_review(self.hold, lane, statistic / model.threshold, event.span, changed_at)
        self.history.thaw(self.recent)
        self.history.freeze(self.recent, change.before)
        self._restart()
        return None

    def look(self, row: int) -> Event | None:
        """A held stream is due to be looked at: for a review, within a window, or at its end."""
        model = self.panel.models[int(self.hold["lane"])]
        peak = float(self.hold["peak"]) * model.threshold
        present = Event("change", row, model, peak, *self._explain(DEPTH, None))
        if holds.is_review(self.hold):
            return self._review(present)
        if self.rules.after_alert != "hold":  # the setting has changed since
            self._release()
            self._accept(present.explanation)
            return None
        if grown := self._grown(present):
            self._hold(grown, told=True)
            return grown
        return self._end_window(present) if holds.has_ended(self.hold) else None

    def _end_window(self, present: Event) -> Event | None:
        """Begin another, or release the stream. Only a change that was told has a recovery."""
        change, now = present.explanation, Moments.of(self.latest)
        if not holds.has_recovered(self.hold, change.before, now):
            holds.next_window(self.hold)
            self.lanes.try_afresh(self.slot, self.panel)
            return None
        span, since = self.history.start_of(self.recent, int(self.hold["window"]))
        leader_alone = np.arange(len(now.mean)) == self.hold["leader"]
        back = change._replace(weights=leader_alone.astype(np.float64), after=now)
        recovery = present._replace(kind="recovered", span=span, changed_at=since, explanation=back)
        told = bool(self.hold["told"])
        self._release()
        self.history.thaw(self.recent)
        return recovery if told else None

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
            self._accept(change)
            return event
        if not self.rules.is_too_small(change):
            self.history.reset(self.recent, change.after, keeping=holds.REVIEW)
        return event._replace(kind="filtered")

    def _grown(self, event: Event) -> Event | None:
        """The alert for a change that was kept quiet, if it has crossed again and is now wanted."""
        if self.hold["told"] or self.hold["peak"] < 1:
            return None
        if not event.explanation.silenced:
            span = locate(self.latest, event.explanation.weights) or DEPTH
            if span <= UNSURE:
                return None
            event = Event(*event[:4], *self._explain(span, None))
        wanted = self.rules.wants_on_review(event.explanation, self.latest, _BEYOND_DOUBT)
        return event if wanted else None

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

    def _hold(self, event: Event, *, told: bool) -> None:
        holds.begin(self.hold, event.explanation, event.span, told=told)
        self.lanes.try_afresh(self.slot, self.panel)

    def _accept(self, change: Explanation) -> None:
        """Take a change that has had its alert for normal, so that it has no second."""
        ramps.begin(self.ramp, change, self.latest)
        readings.excuse(apply.tracks_of(self.panel.plan.shape, self.prepared), change.leader)
        self._relearn(change)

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
