"""When each partition writes its checkpoint."""

import asyncio
import time
from collections.abc import Callable
from itertools import count

from worker.service.partition import Partition

_TICK = 0.05
# The golden ratio spreads the turns evenly, however many partitions are yet to open.
_STRIDE = 0.618034
# A checkpoint is spread over part of its turn, since a crash repeats that time's work as well.
_OF_A_TURN, _FEWEST_TURNS = 0.6, 3
# The look for strays waits for it, and must come long before compaction does.
_MOST_SECONDS = 6.0


async def keep_checkpoints(partitions: Callable[[], list[Partition]], interval: float) -> None:
    """Until cancelled. They take turns within the interval, so that no alert waits for them all."""
    due: dict[Partition, float] = {}
    running: dict[Partition, asyncio.Task[None]] = {}
    turns = count()
    try:
        while True:
            await asyncio.sleep(_TICK)
            for partition in [partition for partition, task in running.items() if task.done()]:
                running.pop(partition).result()
            now, present = time.monotonic(), partitions()
            due = {
                p: due.get(p) or now + interval * (1 - next(turns) * _STRIDE % 1) for p in present
            }
            for partition in present:
                if due[partition] <= now and partition not in running:
                    due[partition] = now + interval
                    turn = interval / max(len(present), _FEWEST_TURNS)
                    seconds = min(_OF_A_TURN * turn, _MOST_SECONDS)
                    running[partition] = asyncio.create_task(partition.checkpoint(seconds))
    finally:
        for task in running.values():
            task.cancel()
