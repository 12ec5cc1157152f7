"""Finding the channels that a few others explain. Some faults break only such a relation."""

import math

import numpy as np

from detectors.arrays import Floats, Ints, Records
from detectors.compiled import compiled
from detectors.scales.layout import MEMBERS, RELATION, relation_count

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
    rows = np.minimum(np.maximum(rows, -6), 6)
    if not present.all():
        rows = np.where(present & (present.mean(axis=0) >= _LEAST_PRESENT), rows, 0)
    covariance = rows.T @ rows / len(rows)
    helpers, left = best_helpers(covariance)
    explained: set[int] = set()
    for c in left.argsort(kind="stable").tolist():
        chosen = [j for j in helpers[c].tolist() if j >= 0]
        if left[c] > _MOST_LEFT or len(explained) == len(relations):
            break
        if not chosen or not explained.isdisjoint(chosen):
            continue
        weights = np.linalg.solve(covariance[chosen][:, chosen], covariance[chosen, c])
        if _is_real(rows[:, c], rows[:, c] - rows[:, chosen] @ weights):
            relation, unused = relations[len(explained)], MEMBERS - 1 - len(chosen)
            deviation = np.sqrt(max(left[c], 1e-4) * covariance[c, c])
            relation["members"] = [c, *chosen, *[c] * unused]
            relation["weights"] = np.array([1, *-weights, *[0] * unused]) / deviation
            explained.add(c)
    return relations


def _is_real(channel: Floats, rest: Floats) -> bool:
    """Slow channels seem to explain one another by chance. What they leave is then slow too."""
    moves = _squares(rest[1:] - rest[:-1])
    if moves < _squares(channel[1:] - channel[:-1]) / 2:
        return True
    return moves > _LEAST_SWINGS * 4 * _squares(rest - rest.sum() / len(rest)) / len(rest)


def _squares(values: Floats) -> float:
    return float(np.add.reduce(values * values))


def best_helpers(covariance: Floats) -> tuple[Ints, Floats]:
    """Forward selection for each channel: its helpers or -1, and the share of variance left."""
    d = len(covariance)
    helpers, left = np.full((d, MEMBERS - 1), -1), np.empty(d)
    _select(covariance, helpers, left, np.empty((MEMBERS + 1, d)))
    return helpers, left


@compiled
def _select(covariance: Floats, helpers: Ints, left: Floats, work: Floats) -> None:
    # Each channel's covariance with c, and its variance, given the helpers of c. The rows of
    # `work` before these hold the direction that each helper adds.
    d, shared, own = len(covariance), work[MEMBERS - 1], work[MEMBERS]
    for c in range(d):
        for j in range(d):
            shared[j], own[j] = covariance[c, j], covariance[j, j]
        for turn in range(MEMBERS - 1):
            best, most = -1, _LEAST_GAIN * max(own[c], 1e-4)
            for j in range(d):
                if j != c and own[j] > 1e-4 and shared[j] * shared[j] / own[j] > most:
                    best, most = j, shared[j] * shared[j] / own[j]
            if best < 0:
                break
            helpers[c, turn], scale = best, 1 / math.sqrt(own[best])
            for j in range(d):
                known = 0.0
                for earlier in range(turn):
                    known += work[earlier, j] * work[earlier, best]
                work[turn, j] = (covariance[best, j] - known) * scale
            for j in range(d):
                shared[j] -= work[turn, j] * work[turn, c]
                own[j] -= work[turn, j] * work[turn, j]
        left[c] = own[c] / max(covariance[c, c], 1e-300) if covariance[c, c] > 0 else 1.0
