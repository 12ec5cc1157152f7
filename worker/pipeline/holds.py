"""Waiting for a changed stream to return to its reference.

A held stream is tried in windows. For each, its detectors start afresh from the reference, with no
threshold. It has recovered when a whole window stays well under the threshold, and the channel that
led the alert is back at its level: a detector cannot see that of a channel that wanders.
"""

import numpy as np

from detectors.arrays import Bools, Floats, Ints
from worker.pipeline.explain import Explanation
from worker.pipeline.history import Moments

HOLD = np.dtype(
    [
        (name, np.float64)
        for name in ("window", "elapsed", "first_crossing", "peak", "told", "leader", "shift")
    ]
)
"""A window of 0 means that the stream is not held."""

_SHORTEST, _LONGEST = 32, 2000
# A window must be long enough for the same change to be found again, nearly always.
_SPANS, _DELAYS = 8, 4
_QUIET = 0.8


def begin(hold: np.void, change: Explanation, span: int, *, told: bool) -> None:
    """Hold a stream. If its change was not `told`, neither is its recovery."""
    c = change.leader
    hold["window"] = _SHORTEST if change.silenced else np.clip(_SPANS * span, _SHORTEST, _LONGEST)
    hold["told"], hold["leader"] = told, c
    hold["shift"] = np.nan_to_num(change.after.mean[c] - change.before.mean[c])
    hold["elapsed"] = hold["first_crossing"] = hold["peak"] = 0


def within_windows(holds: np.ndarray, slot_of: Ints) -> Bools:
    """For each sample of a batch, whether it comes before its stream's window has ended."""
    within = np.ones(len(slot_of), np.bool_)
    for slot in np.unique(slot_of[holds["window"][slot_of] > 0]):
        left = int(holds["window"][slot] - holds["elapsed"][slot])
        within[np.flatnonzero(slot_of == slot)[left:]] = False
    return within


def note(hold: np.void, ratios: Floats) -> bool:
    """Take a stream's next statistics, each over its threshold. Whether its window has ended."""
    if not hold["first_crossing"] and (ratios >= _QUIET).any():
        hold["first_crossing"] = hold["elapsed"] + np.argmax(ratios >= _QUIET) + 1
    hold["peak"] = max(hold["peak"], ratios.max())
    hold["elapsed"] += len(ratios)
    return bool(hold["elapsed"] >= hold["window"])


def has_recovered(hold: np.void, normal: Moments, now: Moments) -> bool:
    """The verdict on a window that has ended."""
    c, shift = int(hold["leader"]), hold["shift"]
    left = np.nan_to_num(now.mean[c] - normal.mean[c]) * np.sign(shift)
    return not hold["first_crossing"] and left < max(abs(shift) / 2, np.sqrt(normal.variance[c]))


def next_window(hold: np.void) -> None:
    """Try again, for longer if the change took long to show."""
    hold["window"] = min(max(hold["window"], _DELAYS * hold["first_crossing"]), _LONGEST)
    hold["elapsed"] = hold["first_crossing"] = hold["peak"] = 0
