"""Which channels a change is in."""

from typing import Any

import numpy as np

from detectors.arrays import Floats
from detectors.scaling import LARGEST_VALUE, Scaling

# Keeps an alert far below the size of a Kafka record, whatever the channels are called.
_MOST_LISTED = 100
# A spread from two or three samples is mostly chance, so the old one counts as this many more.
_PRIOR_SAMPLES = 2


def channel_shares(names: tuple[str, ...], before: Scaling, after: Floats) -> list[dict[str, Any]]:
    """An alert's `channels`: each one's share of the summed divergence, the largest first.

    The divergence is Kullback and Leibler's between normal laws with the moments before and after.
    A categorical channel's readings are digests of its labels, whose moments move with their mix,
    and are not shown.
    """
    present = np.isfinite(after)
    counts = present.sum(axis=0)
    offsets = np.where(present, np.clip(after, -LARGEST_VALUE, LARGEST_VALUE) - before.centre, 0)
    shift = offsets.sum(axis=0) / np.maximum(counts, 1)
    scatter = np.sqrt(np.square(np.where(present, offsets - shift, 0)).sum(axis=0))
    freedom = np.maximum(counts - 1, 0)

    with np.errstate(over="ignore"):
        moved, widened = np.minimum(np.abs([shift, scatter]) / before.spread, 1e50) ** 2
    ratio = (widened + _PRIOR_SAMPLES) / (freedom + _PRIOR_SAMPLES)
    divergence = moved + ratio - 1 - np.log(ratio) + 1e-12
    watched = np.flatnonzero(np.isfinite(before.spread))
    total = divergence[watched].sum()

    def moments(c: int) -> dict[str, dict[str, float | None]]:
        if c in before.categorical:
            return {side: {"mean": None, "std": None} for side in ("before", "after")}
        return {
            "before": {"mean": float(before.centre[c]), "std": float(before.spread[c])},
            "after": {
                "mean": float(before.centre[c] + shift[c]) if counts[c] else None,
                "std": float(scatter[c] / np.sqrt(freedom[c])) if freedom[c] else None,
            },
        }

    return [
        {"name": names[c], "share": round(float(divergence[c] / total), 4)} | moments(c)
        for c in sorted(watched.tolist(), key=lambda c: -divergence[c])[:_MOST_LISTED]
    ]
