"""What the agents receive."""

from collections.abc import Sequence
from typing import NamedTuple

from worker.pipeline.records import Record


class Place(NamedTuple):
    """A partition of a topic."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"


class Batch(NamedTuple):
    """One fetch from one partition."""

    place: Place
    continues_from: int
    """No record lies between this offset and the first of `records`."""
    records: Sequence[Record]
    end: int | None
    """Where the next batch continues from: past any transaction markers and aborted records.

    None if the partition no longer has the offset `continues_from`. No batch follows then.
    """
