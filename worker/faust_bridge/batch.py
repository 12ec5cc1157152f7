"""What the agents receive."""

from typing import NamedTuple

from worker.pipeline.packed import Packed


class Place(NamedTuple):
    """A partition of a topic."""

    topic: str
    partition: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}]"


class Batch(NamedTuple):
    """One fetch from one partition, or a part of one that inflates to more than 1 MiB."""

    place: Place
    continues_from: int
    """No record lies between this offset and the first of `records`."""
    records: Packed
    end: int | None
    """Where the next batch continues from: past any transaction markers and aborted records.

    None if the partition no longer has the offset `continues_from`. No batch follows then.
    """
