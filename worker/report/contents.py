"""What a report is made from."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from worker.report.tape import Tape


@dataclass(slots=True, eq=False)
class Stream:
    """The little that is kept in memory of every stream or reference."""

    number: int
    """Its name on the tape."""
    name: str
    origin: str = ""
    """The file or monitor, where the name alone could be mistaken."""
    samples: int = 0
    watched: int = 0
    first_watched: int | None = None
    first_time: float | None = None
    last_time: float | None = None
    calibrated: bool = False
    alerts: int = 0
    crossings: int = 0
    """Of a reference: how often its statistic rises to the threshold."""
    warnings: tuple[str, ...] = ()


class Figure(NamedTuple):
    """A number at the top of the page."""

    label: str
    value: str
    detail: str = ""
    notable: bool = False


@dataclass
class Contents:
    """Everything that the page shows."""

    kind: Literal["replay", "calibration"]
    sources: list[str]
    tape: Tape
    streams: list[Stream]
    figures: list[Figure]
    verdict: str
    settings: Counter[str] = field(default_factory=Counter)
    """How many streams have each combination of detectors and budget."""
