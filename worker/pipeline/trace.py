"""What the pipeline saw and computed at each sample, for a report."""

from collections.abc import Callable
from typing import NamedTuple

from worker.pipeline.decode import Sample


class Score(NamedTuple):
    """One detector's view of a sample."""

    detector: str
    statistic: float
    threshold: float


class Point(NamedTuple):
    """A usable sample. A stream's points come in order."""

    key: bytes
    number: int
    """As an alert's `index`."""
    sample: Sample
    scores: tuple[Score, ...]
    """Empty while the stream is learning, or settling after a change."""


Tracer = Callable[[Point], None]
