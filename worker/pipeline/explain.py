"""When a change began, which channels it is in, and how large it is."""

from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.dependence import without_spikes
from detectors.preprocessing.plan import Plan
from worker.pipeline.history import Moments

UNSURE = 3
"""So few levels cannot tell a spike from a change."""

# Keeps an alert far below the size of a Kafka record, whatever the channels are called.
_MOST_LISTED = 100
# A spread from two or three samples is mostly chance, so the old one counts as this many more.
_PRIOR_SAMPLES = 2
_FEWEST_BEFORE = 4
_MOST_CONSULTED = 8
_CONVINCING_NATS = 5.0
_LEAST_VARIANCE = 1e-6
_GREATEST_WEIGHT = 1e300  # so that their sum is finite


class Explanation(NamedTuple):
    """A change, channel by channel, in levels."""

    weights: Floats
    before: Moments
    after: Moments
    origin: Floats
    unit: Floats
    """With `origin`, what turns a level into a reading."""
    silenced: bool
    """Whether the leading channel is stuck or missing."""

    @property
    def leader(self) -> int:
        """The channel with the largest share."""
        return int(self.weights.argmax())

    @property
    def effects(self) -> Floats:
        """Each channel's change of mean, and of standard deviation, in its deviations before."""
        before, after = (np.sqrt(side.variance) for side in (self.before, self.after))
        changes = np.nan_to_num([self.after.mean - self.before.mean, after - before])
        found: Floats = changes / np.maximum(before, np.sqrt(_LEAST_VARIANCE))
        return found


def cleaned(levels: Floats) -> Floats:
    """The latest levels without their spikes. The last few may be a change's first."""
    levels = levels.copy()
    for column in levels.T:
        places = np.flatnonzero(np.isfinite(column))
        if len(places) > 3 * UNSURE:
            column[places[:-UNSURE]] = without_spikes(column[places], sound=0.75)[:-UNSURE]
    return levels


def divergences(before: Moments, after: Moments) -> Floats:
    """Kullback and Leibler's, twice, between normal laws with the moments before and after."""
    variance, freedom = (
        np.maximum(before.variance, _LEAST_VARIANCE),
        np.maximum(after.samples - 1, 0),
    )
    moved = np.nan_to_num(after.mean - before.mean) ** 2 / variance
    widened = freedom * np.maximum(np.nan_to_num(after.variance), _LEAST_VARIANCE) / variance
    ratio = (widened + _PRIOR_SAMPLES) / (freedom + _PRIOR_SAMPLES)
    found: Floats = moved + ratio - 1 - np.log(ratio)
    return found


def locate(levels: Floats, blame: Floats) -> int | None:
    """How many of the latest levels come after a change, if the most blamed plainly show one."""
    blamed = np.argsort(-blame, kind="stable")[:_MOST_CONSULTED]
    # Those with half of the blame between them. As a rule that is one channel.
    blamed = blamed[: np.searchsorted(blame[blamed].cumsum(), blame.sum() / 2) + 1]
    gains = np.array([_gains(levels[:, c]) for c in blamed])
    if gains.max(initial=0) <= 2 * _CONVINCING_NATS:
        return None
    total = gains.sum(axis=0)[::-1]
    return int(np.ceil(np.flatnonzero(total == total.max()).mean())) + 1


def _gains(levels: Floats) -> Floats:
    """For each of one channel's levels, twice the log-likelihood ratio of a change there."""
    places, gains = np.flatnonzero(np.isfinite(levels)), np.zeros(len(levels))
    n = len(places)
    if n <= _FEWEST_BEFORE or not np.ptp(values := levels[places]):
        return gains
    values = (values - values.mean()) / values.std()
    old = np.arange(_FEWEST_BEFORE, n)
    new, sums, squares = n - old, np.cumsum(values)[old - 1], np.cumsum(values**2)[old - 1]
    old_scatter = np.maximum(squares - sums**2 / old, 1e-9)
    new_scatter = np.maximum(n - squares - sums**2 / new, 0)
    # Each side's variance leans on the other's, or a few close readings would decide.
    shared = 2 * _PRIOR_SAMPLES * (old_scatter + new_scatter) / n
    costs = np.zeros(len(old))
    for count, scatter in (old, old_scatter), (new, new_scatter):
        variance = (scatter + shared) / (count + 2 * _PRIOR_SAMPLES)
        costs += count * np.log(variance) + scatter / variance
    # A change at a missing level shows at the next that is not, and so they tie.
    gains[places[_FEWEST_BEFORE - 1] + 1 : places[-1] + 1] = (n - costs).repeat(
        np.diff(places)[old - 1]
    )
    return gains


def channel_shares(names: tuple[str, ...], plan: Plan, change: Explanation) -> list[dict[str, Any]]:
    """An alert's `channels`, the largest share first.

    A categorical channel's readings are digests of its labels, whose moments move with their mix,
    and are not shown.
    """
    watched = np.flatnonzero(np.isfinite(change.unit))
    weights = np.nan_to_num(change.weights).clip(0, _GREATEST_WEIGHT) + 1e-12
    total, labels = weights[watched].sum(), plan.channels["label"]

    def moments(c: int, side: Moments) -> dict[str, float | None]:
        mean = change.origin[c] + change.unit[c] * side.mean[c]
        pairs = ("mean", mean), ("std", change.unit[c] * np.sqrt(side.variance[c]))
        return {key: None if labels[c] or not np.isfinite(x) else float(x) for key, x in pairs}

    return [
        {
            "name": names[c],
            "share": round(float(weights[c] / total), 4),
            "before": moments(c, change.before),
            "after": moments(c, change.after),
        }
        for c in sorted(watched.tolist(), key=lambda c: -weights[c])[:_MOST_LISTED]
    ]
