"""What a peer is told, and the work that the stateful ones do for each message."""

import sys
from typing import NamedTuple

from scripts.speed.peers.meter import Meter

_WEIGHT = 0.01


class Task(NamedTuple):
    """From the command line."""

    bootstrap: str
    topic: str
    partitions: int
    group: str
    folder: str
    meter: Meter


def given_task() -> Task:
    bootstrap, topic, partitions, group, folder, lead_in, seconds = sys.argv[1:]
    meter = Meter(float(lead_in), float(seconds))
    return Task(bootstrap, topic, int(partitions), group, folder, meter)


def updated(means: list[float] | None, readings: dict[str, float]) -> list[float]:
    """A moving average of each channel."""
    if not means:
        return list(readings.values())
    pairs = zip(means, readings.values(), strict=True)
    return [mean + _WEIGHT * (reading - mean) for mean, reading in pairs]
