"""What the evaluation asks of every method."""

from collections.abc import Callable
from typing import NamedTuple

from detectors.arrays import Floats


class Alarm(NamedTuple):
    """Rows count from the first after the reference."""

    row: int
    change_row: int | None = None
    """Where the method says that the change began."""
    channel: int | None = None
    """The channel that it names first."""


class Run(NamedTuple):
    """What one stream gave."""

    alarms: list[Alarm]
    watched: int
    """Samples that could have raised an alarm."""


class Baseline(NamedTuple):
    """How a method comes to know what is healthy."""

    rows: int
    calibrated: bool = False

    def __str__(self) -> str:
        return "calibrated" if self.calibrated else f"warm-up {self.rows:,}"


CALIBRATED = Baseline(5000, calibrated=True)
SELF_LEARNED = Baseline(500)

Watcher = Callable[[Floats], Run]
"""A fitted method. Each call watches a new stream that carries on from the reference."""
