"""One batch on its way through a pipeline."""

from dataclasses import dataclass, field

from worker.pipeline.alerts import Alert
from worker.pipeline.decode import Sample
from worker.pipeline.packed import Packed
from worker.pipeline.queue import Queue
from worker.pipeline.records import Locator, Rejection


@dataclass
class Turn:
    """The records, and what they have given so far."""

    batch: Packed
    locate: Locator
    queue: Queue
    alerts: list[Alert] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    traced: dict[int, Sample] = field(default_factory=dict)
    """For a tracer: the queued samples, by their records' places."""
