"""Waiting for a changed stream to return to its reference.

A held stream is tried in windows. For each, its detectors start afresh from the reference, with no
threshold. It has recovered when a whole window stays well under the threshold, and the channel that
led the alert is back at its level: a detector cannot see that of a channel that wanders.

A change that the filters keep quiet is watched more closely. If it is held, it is looked at every
few samples in case it has grown. If it is relearned, it is held only while the detectors settle,
for a review with better estimates than the first few samples gave.
"""

from functools import lru_cache

import numpy as np

from detectors import Multiscale
from detectors.arrays import Bools, Floats, Ints
from detectors.bounds import FINITE, Bounds, whole_to
from detectors.soundness import require_sound
from worker.pipeline.explain import Explanation
from worker.pipeline.history import DEPTH, TIMES, Moments

_FIELDS = (
    "window",  # its length in samples; 0 if the stream is not held
    "elapsed",
    "first_crossing",  # the first sample of the window that was not quiet, from 1; or 0
    "peak",  # the window's greatest statistic, over its threshold
    "told",  # whether the change raised an alert
    "leader",  # the channel with the largest share
    "shift",  # how far its level moved
    "span",  # with the next two, the crossing under review; 0 if this is no review
    "changed_at",
    "lane",  # the detector's place in the panel
)
HOLD = np.dtype([(name, np.float64) for name in _FIELDS])
REVIEW = Multiscale.settling
"""The samples from a crossing to its review."""

_SHORTEST, _SHORTEST_IF_SUBTLE, _LONGEST = 32, 128, 2000
_PLAIN_SHIFT = 3.0  # deviations; a smaller shift is subtle
_WIDER = 1.6  # a leader with so many times its usual deviation has not recovered
_LOOK = DEPTH // 2  # samples between two looks at a change that was kept quiet
# A window must be long enough for the same change to be found again, nearly always.
_SPANS, _DELAYS = 8, 4
_QUIET = 0.8  # of the threshold


def begin(hold: np.void, change: Explanation, span: int, *, told: bool) -> None:
    """Hold a stream. If its change was not `told`, neither is its recovery."""
    c = change.leader
    shortest = _SHORTEST if abs(change.effects[0, c]) > _PLAIN_SHIFT else _SHORTEST_IF_SUBTLE
    hold["window"] = _SHORTEST if change.silenced else np.clip(_SPANS * span, shortest, _LONGEST)
    hold["told"], hold["leader"] = told, c
    hold["shift"] = np.nan_to_num(change.after.mean[c] - change.before.mean[c])
    hold["elapsed"] = hold["first_crossing"] = hold["peak"] = 0


def begin_review(hold: np.void, lane: int, ratio: float, span: int, changed_at: float) -> None:
    """Keep a crossing, with its statistic over its threshold, until the stream has settled."""
    hold["window"], hold["lane"], hold["peak"] = REVIEW, lane, ratio
    hold["span"], hold["changed_at"] = span + REVIEW, changed_at


def is_review(hold: np.void) -> bool:
    """Whether it began with `begin_review`."""
    return bool(hold["span"])


def has_ended(hold: np.void) -> bool:
    """Whether the window is full."""
    return bool(hold["elapsed"] >= hold["window"])


def check(row: Floats, channels: int, lanes: int) -> None:
    """Raise ValueError unless a stream could be held so. A window with no end would hang it."""
    if np.count_nonzero(row):
        _bounds(channels, lanes).require(row.tobytes())
        hold = np.frombuffer(row, HOLD)[0]
        require_sound("the hold", hold["elapsed"] < hold["window"])


@lru_cache(maxsize=256)
def _bounds(channels: int, lanes: int) -> Bounds:
    hold = np.zeros(1, HOLD)
    rules = [
        *((hold[name], whole_to(_LONGEST)) for name in ("window", "elapsed", "first_crossing")),
        (hold["leader"], whole_to(channels - 1)),
        (hold["lane"], whole_to(lanes - 1)),
        (hold["span"], whole_to()),
        *((hold[name], FINITE) for name in ("peak", "told", "shift")),
        (hold["changed_at"], TIMES),
    ]
    return Bounds(hold, {"the hold": rules})


def within_windows(holds: np.ndarray, slot_of: Ints) -> Bools:
    """For each sample of a batch, whether it comes before its stream is next looked at."""
    within = np.ones(len(slot_of), np.bool_)
    for slot in np.unique(slot_of[holds["window"][slot_of] > 0]):
        within[np.flatnonzero(slot_of == slot)[_until_look(holds[slot]) :]] = False
    return within


def note(hold: np.void, ratios: Floats) -> bool:
    """Take a stream's next statistics, each over its threshold. Whether to look at it now."""
    due = len(ratios) >= _until_look(hold)
    if not hold["first_crossing"] and (ratios >= _QUIET).any():
        hold["first_crossing"] = hold["elapsed"] + np.argmax(ratios >= _QUIET) + 1
    hold["peak"] = max(hold["peak"], ratios.max())
    hold["elapsed"] += len(ratios)
    return due


def _until_look(hold: np.void) -> int:
    left = hold["window"] - hold["elapsed"]
    if hold["told"] or is_review(hold):
        return int(left)
    return int(min(left, _LOOK - hold["elapsed"] % _LOOK))


def has_recovered(hold: np.void, normal: Moments, now: Moments) -> bool:
    """The verdict on a window that has ended."""
    c, shift = int(hold["leader"]), hold["shift"]
    left = np.nan_to_num(now.mean[c] - normal.mean[c]) * np.sign(shift)
    noisy = now.variance[c] > _WIDER**2 * normal.variance[c] + 1e-6
    back = left < max(abs(shift) / 2, np.sqrt(normal.variance[c]))
    return bool(back and not noisy and not hold["first_crossing"])


def next_window(hold: np.void) -> None:
    """Try again, for longer if the change took long to show."""
    hold["window"] = min(max(hold["window"], _DELAYS * hold["first_crossing"]), _LONGEST)
    hold["elapsed"] = hold["first_crossing"] = hold["peak"] = 0
