"""Traffic in real time."""

import time
from collections.abc import Iterator

_MOST_AT_ONCE = 16_000  # a partition's share must stay under Kafka's limit for a batch


def paced(rate: float, seconds: float, tick: float) -> Iterator[int]:
    """Yield, tick by tick, how many messages have fallen due. A late caller catches up."""
    began, given = time.monotonic(), 0
    while (elapsed := time.monotonic() - began) < seconds:
        due = min(int(rate * elapsed) - given, _MOST_AT_ONCE)
        given += due
        if due:
            yield due
        if due < _MOST_AT_ONCE:
            time.sleep(tick - (time.monotonic() - began) % tick)
