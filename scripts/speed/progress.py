"""How far the workers have got, by their answers to beacons."""

from collections.abc import Sequence

import numpy as np
from confluent_kafka import Message

from scripts.speed.batches import BEACON_KEY


class Progress:
    """For each partition, the times at which positions were reached."""

    def __init__(self, partitions: int) -> None:
        self._marks: list[list[tuple[float, int]]] = [[] for _ in range(partitions)]

    def take(self, time: float, dead_letter: Message) -> None:
        """Note a dead letter, if it answers a beacon."""
        if dead_letter.key() == BEACON_KEY:
            headers = dict(dead_letter.headers() or ())
            self.note(time, int(headers["partition"] or 0), int(headers["offset"] or 0) + 1)

    def note(self, time: float, partition: int, position: int) -> None:
        """A repeat, after a rebalance, is no progress."""
        marks = self._marks[partition]
        if not marks or position > marks[-1][1]:
            marks.append((time, position))

    @property
    def positions(self) -> list[int]:
        """The latest of each partition; 0 before its first."""
        return [marks[-1][1] if marks else 0 for marks in self._marks]

    def reached(self, ends: Sequence[int]) -> list[bool]:
        """For each partition, whether it has got that far."""
        return [position >= end for position, end in zip(self.positions, ends, strict=True)]

    def heard_after(self, time: float) -> list[bool]:
        """For each partition, whether it has answered since then."""
        return [bool(marks) and marks[-1][0] > time for marks in self._marks]

    def all_started(self) -> float:
        """When the last partition gave its first answer."""
        return max(marks[0][0] for marks in self._marks)

    def first_to_reach(self, ends: Sequence[int]) -> float:
        """When a partition first got that far; infinity if none has."""
        lasts = zip((marks[-1] for marks in self._marks), ends, strict=True)
        return min((time for (time, position), end in lasts if position >= end), default=np.inf)

    def between(self, start: float, end: float) -> float:
        """The records scored, with each partition's position interpolated between its answers."""
        tracks = (np.transpose(marks) for marks in self._marks)
        return sum(np.diff(np.interp([start, end], *track)).item() for track in tracks)
