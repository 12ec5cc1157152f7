"""Finding the channels that a few others explain. Some faults break only such a relation."""

import numpy as np

from detectors.arrays import Floats
from detectors.scales.layout import MEMBERS, RELATION, Records, relation_count

_MOST_LEFT = 0.5
_LEAST_GAIN = 0.2
_LEAST_PRESENT = 0.75
_LEAST_SWINGS = 40


def find_relations(rows: Floats) -> Records:
    """The tightest, each with variance 1, and no two on the same ground. The rest are zeros."""
    d = rows.shape[1]
    relations = np.zeros(relation_count(d), RELATION)
    if not len(relations):
        return relations
    present = np.isfinite(rows)
    # Clipped, so that a spike in two channels at once makes no relation.
    rows = np.where(present & (present.mean(axis=0) >= _LEAST_PRESENT), rows.clip(-6, 6), 0)
    covariance = rows.T @ rows / len(rows)
    helpers, left = _best_helpers(covariance)
    explained: set[int] = set()
    for c in np.argsort(left, kind="stable").tolist():
        chosen = [j for j in helpers[c].tolist() if j >= 0]
        if left[c] > _MOST_LEFT or len(explained) == len(relations):
            break
        if not chosen or not explained.isdisjoint(chosen):
            continue
        weights = np.linalg.solve(covariance[np.ix_(chosen, chosen)], covariance[chosen, c])
        if _is_real(rows[:, c], rows[:, c] - rows[:, chosen] @ weights):
            relation, unused = relations[len(explained)], MEMBERS - 1 - len(chosen)
            deviation = np.sqrt(max(left[c], 1e-4) * covariance[c, c])
            relation["members"] = [c, *chosen, *[c] * unused]
            relation["weights"] = np.array([1, *-weights, *[0] * unused]) / deviation
            explained.add(c)
    return relations


def _is_real(channel: Floats, rest: Floats) -> bool:
    """Slow channels seem to explain one another by chance. What they leave is then slow too."""
    moves = np.square(np.diff(rest)).sum()
    return bool(
        moves < np.square(np.diff(channel)).sum() / 2 or moves > _LEAST_SWINGS * 4 * rest.var()
    )


def _best_helpers(covariance: Floats) -> tuple[Floats, Floats]:
    """Forward selection for all channels at once: the helpers, and the share of variance left."""
    d, variances = len(covariance), covariance.diagonal()
    targets = np.arange(d)
    # Row c holds each channel's covariance with c, and its variance, given the helpers of c.
    shared, own = covariance.copy(), np.tile(variances, (d, 1))
    helpers, directions = np.full((d, MEMBERS - 1), -1), list[Floats]()
    for turn in range(MEMBERS - 1):
        gains = np.where(own > 1e-4, shared**2 / np.maximum(own, 1e-4), 0)
        gains[targets, targets] = 0
        best = gains.argmax(axis=1)
        taken = gains[targets, best] > _LEAST_GAIN * np.maximum(own[targets, targets], 1e-4)
        direction = covariance[best] - sum(q * q[targets, best, None] for q in directions)
        direction *= (taken / np.sqrt(np.maximum(own[targets, best], 1e-4)))[:, None]
        shared -= direction * direction[targets, targets, None]
        own -= direction**2
        directions.append(direction)
        helpers[taken, turn] = best[taken]
    return helpers, np.where(
        variances > 0, own[targets, targets] / np.maximum(variances, 1e-300), 1
    )
