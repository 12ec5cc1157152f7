"""What a monitor wants done when a stream changes."""

from typing import Literal, NamedTuple

import numpy as np

from detectors.arrays import Bools, Floats
from worker.pipeline.explain import Explanation

_PLAIN_MOVE = 3.0


class Rules(NamedTuple):
    """The settings of the same names."""

    after_alert: Literal["relearn", "hold"] = "relearn"
    min_effect: float = 0.0
    direction: Literal["both", "up", "down"] = "both"

    def is_too_small(self, change: Explanation) -> bool:
        """A stuck or missing channel never is."""
        return not change.silenced and bool(np.abs(_effects(change)).max() < self.min_effect)

    def wants(self, change: Explanation, least: float = 0.0) -> bool:
        """Whether the filters let this change through, and its effect is at `least` so much."""
        levels, spreads = effects = _effects(change)
        unwanted = {"both": False, "up": levels < 0, "down": levels > 0}[self.direction]
        # Only a change that is mainly one of level has a direction.
        wrong_way = unwanted & (np.abs(levels) > np.abs(spreads))
        large = np.abs(effects).max(axis=0) >= max(self.min_effect, least)
        return change.silenced or bool((large & ~wrong_way).any())

    def wants_on_review(self, change: Explanation, latest: Floats, least: float = 0.0) -> bool:
        """As `wants`. A brief move in the wrong direction must not pass for one of spread."""
        if self.direction == "both" or change.silenced:
            return self.wants(change, least)
        moves = (latest - change.before.mean) * (1 if self.direction == "up" else -1)
        reached = moves > _PLAIN_MOVE * np.sqrt(change.before.variance)
        return bool(reached[:, _considered(change)].any()) and self.wants(change, max(least, 1.0))


def _effects(change: Explanation) -> Floats:
    return change.effects[:, _considered(change)]


def _considered(change: Explanation) -> Bools:
    """The leader, and each other channel whose level has plainly moved."""
    effects = change.effects
    chosen: Bools = np.abs(effects[0]) >= np.maximum(_PLAIN_MOVE, 2 * np.abs(effects[1]))
    chosen &= change.after.samples > 1
    chosen[change.leader] = True
    return chosen
