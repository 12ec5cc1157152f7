"""What a run measures, and with how many trials."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from detectors.registry import DEFAULT_DETECTOR
from scripts.evaluation.tables import Figure
from scripts.evaluation.watching import Baseline


class Effort(NamedTuple):
    """For one figure. Budgets and trials are shared out among its references."""

    calibrations: int
    warm_ups: int
    budgets: int
    """Healthy samples, in units of the budget."""
    trials: int

    def references(self, baseline: Baseline) -> int:
        return self.calibrations if baseline.calibrated else self.warm_ups

    def __str__(self) -> str:
        return (
            f"calibrated references {self.calibrations}, or warm-ups {self.warm_ups}; "
            f"healthy samples worth {self.budgets} budgets; {self.trials} trials of a change"
        )


FULL = Effort(calibrations=6, warm_ups=30, budgets=60, trials=120)
# Calibration takes most of the time, and the other methods are only there for comparison.
REDUCED = Effort(calibrations=2, warm_ups=10, budgets=10, trials=40)
QUICK = Effort(calibrations=1, warm_ups=4, budgets=12, trials=20)


class Plan(NamedTuple):
    """The command's options."""

    data: Path
    quick: bool = False
    repeat: int = 1
    seed: int = 0

    def effort(self, method: str) -> Effort:
        base = QUICK if self.quick else FULL if method == DEFAULT_DETECTOR else REDUCED
        return Effort(*(self.repeat * count for count in base))


Job = Callable[[], list[Figure]]
"""A piece of work that can be sent to another process."""


class Section(NamedTuple):
    """A part of the report."""

    title: str
    protocol: str
    jobs: Callable[[str, Plan], list[Job]]
    """For one method."""
    files: tuple[str, ...] = ()
    """Patterns of what it reads in the data folder."""
