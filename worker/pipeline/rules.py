"""What a monitor wants done when a stream changes."""

from typing import Literal, NamedTuple

from worker.pipeline.explain import Explanation


class Rules(NamedTuple):
    """The settings of the same names."""

    after_alert: Literal["relearn", "hold"] = "relearn"
    min_effect: float = 0.0
    direction: Literal["both", "up", "down"] = "both"

    def is_too_small(self, change: Explanation) -> bool:
        """A stuck or missing channel never is."""
        return not change.silenced and max(map(abs, change.effects)) < self.min_effect

    def is_wrong_way(self, change: Explanation) -> bool:
        """Only a change that is mainly one of level has a direction."""
        level, spread = change.effects
        unwanted = {"both": False, "up": level < 0, "down": level > 0}[self.direction]
        return unwanted and abs(level) > abs(spread) and not change.silenced

    def wants(self, change: Explanation) -> bool:
        """Whether the filters let this change through."""
        return not self.is_too_small(change) and not self.is_wrong_way(change)
