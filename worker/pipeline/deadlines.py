"""The compiled side of `Silence`: the clock, and two heaps of the streams that it may catch up.

A heap's entry is brought up to date only when it falls due, so a sample costs no push.
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Bytes, Records
from detectors.compiled import compiled, inlined
from worker.pipeline.clock import tick

SILENT, EXPIRED = range(2)

LAST = np.dtype(
    [
        *((name, np.float64) for name in ("elapsed", "time")),
        *((name, np.int64) for name in ("offset", "number")),
        ("queued", np.uint8, (2,)),
    ],
    align=True,
)
"""A stream's latest usable sample, and whether each heap has the stream."""
ENTRY = np.dtype([("elapsed", np.float64), ("offset", np.int64), ("row", np.int64)])
DEADLINE = np.dtype([("after", np.float64), ("through", np.float64), ("size", np.int64)])
"""How long a stream may go unheard, up to which `elapsed` that is dealt with, the heap's size."""


class Deadlines(NamedTuple):
    """The heaps have a row for each of `last`, and a column for each deadline."""

    clocks: Records
    """The clock, and then as it would be after the record that is being tried."""
    deadlines: Records
    last: Records
    heaps: Records


@compiled
def pass_quietly(state: Deadlines, time: float, key: Bytes) -> bool:
    """Move the clock by a record, unless something would fall due: then only the trial moves."""
    clocks, deadlines = state.clocks, state.deadlines
    clocks[1] = clocks[0]
    tick(clocks[1], time, key, min(deadlines[SILENT].after, deadlines[EXPIRED].after))
    for which in range(2):
        if _is_due(state, which, _through(state, which)):
            return False
    accept_trial(state)
    return True


@compiled
def accept_trial(state: Deadlines) -> None:
    """Move the clock as `pass_quietly` would have."""
    state.clocks[0] = state.clocks[1]
    for which in range(2):
        state.deadlines[which].through = _through(state, which)


@compiled
def pop_due(state: Deadlines, which: int) -> int:
    """The row of the longest unheard stream that is past this deadline, or -1."""
    deadline, heap = state.deadlines[which], state.heaps[:, which]
    if not _is_due(state, which, deadline.through):
        return -1
    row: int = heap[0].row
    deadline.size -= 1
    state.last[row].queued[which] = False
    _sink(heap, deadline.size, heap[deadline.size].row, heap[deadline.size])
    return row


@compiled
def hear(state: Deadlines, row: int, sample: tuple[float, float, int, int]) -> None:
    """Note a stream's latest sample, given as the first fields of LAST."""
    last = state.last[row]
    last.elapsed, last.time, last.offset, last.number = sample
    for which in range(2):
        deadline, heap = state.deadlines[which], state.heaps[:, which]
        if last.queued[which] or deadline.after == np.inf or last.elapsed <= deadline.through:
            continue
        last.queued[which], place = True, deadline.size
        deadline.size += 1
        while place and _is_before(last, heap[(place - 1) // 2]):
            heap[place] = heap[(place - 1) // 2]
            place = (place - 1) // 2
        heap[place].elapsed, heap[place].offset, heap[place].row = last.elapsed, last.offset, row


@inlined
def _through(state: Deadlines, which: int) -> float:
    """It never falls, so a longer setting after a restart repeats no alert and revives nothing."""
    deadline = state.deadlines[which]
    return float(max(deadline.through, state.clocks[1].elapsed - deadline.after))


@compiled
def _is_due(state: Deadlines, which: int, through: float) -> bool:
    size, heap = state.deadlines[which].size, state.heaps[:, which]
    while size and heap[0].elapsed <= through:
        last = state.last[heap[0].row]
        if last.offset == heap[0].offset:
            return True
        _sink(heap, size, heap[0].row, last)
    return False


@inlined
def _sink(heap: Records, size: int, row: int, sample: Any) -> None:
    """Put this row, as of `sample`, in place of the heap's top."""
    place = 0
    while 2 * place + 1 < size:
        left = 2 * place + 1
        child = left + 1 if left + 1 < size and _is_before(heap[left + 1], heap[left]) else left
        if not _is_before(heap[child], sample):
            break
        heap[place], place = heap[child], child
    heap[place].elapsed, heap[place].offset, heap[place].row = sample.elapsed, sample.offset, row


@inlined
def _is_before(a: Any, b: Any) -> bool:
    return bool(a.elapsed < b.elapsed or (a.elapsed == b.elapsed and a.offset < b.offset))
