"""The compiled loop over a batch's records."""

import math

import numpy as np
from numpy import uint64

from detectors.arrays import Bytes, Floats, Ints
from detectors.compiled import compiled
from worker.pipeline.bulk.compiling import inline
from worker.pipeline.bulk.machine import copy_bytes, put_word
from worker.pipeline.bulk.message import AGAIN, DEEPEST, GROW, PADDING, Scratch, read
from worker.pipeline.bulk.paths import PATH_BYTES
from worker.pipeline.bulk.roles import MOST_BYTES, MOST_CHANNELS, MOST_NAMES, OTHER_CASE
from worker.pipeline.bulk.times import of_record
from worker.pipeline.packed import TIMESTAMP, VALUE_AT, VALUE_SIZE

DONE, MORE_NAMES, MORE_READINGS = range(3)
"""Why `read_batch` returned."""

_OBJECT, _QUOTE = b'{"'
_FRAME = 5


def scratch_for(longest: int) -> tuple[Bytes, Bytes, Bytes, Ints, Ints]:
    """The parts of a `Scratch` for one call, on messages of up to so many bytes."""
    fields = min(longest // 2 + 1, MOST_NAMES)
    return (
        np.empty(longest + PADDING, np.uint8),
        np.empty(PATH_BYTES, np.uint8),
        np.empty(PATH_BYTES, np.uint8),
        np.empty((DEEPEST, 4), np.int64),
        np.zeros((2 << fields.bit_length(), 2), np.int64),
    )


@inline
def _frame_size(octets: Bytes, at: int, size: int) -> int:
    """The size of Schema Registry's header, if an object follows one; else 0."""
    if size < _FRAME + 2 or octets[at] or octets[at + 1]:
        return 0
    schema = octets[at + 2] | octets[at + 3] | octets[at + 4]
    opens = octets[at + _FRAME] == _OBJECT and octets[at + _FRAME + 1] == _QUOTE
    return _FRAME if schema and opens else 0


@compiled
def read_batch(
    octets: Bytes,
    rows: Ints,
    start: int,
    monitor: tuple[Ints, Ints, Ints],
    memory: tuple[Bytes, Bytes, Bytes, Ints, Ints],
    samples: tuple[Ints, Ints, Floats, Floats, Ints],
) -> tuple[int, int]:
    """Fill in `samples` from record `start` on. Returns the record it stopped at, and why.

    `monitor` is the table of names, the rules and the options.
    """
    starts, numbers, readings, times, lengths = samples
    scratch, options, visit = Scratch(*memory), monitor[2], 0
    longest = min(options[MOST_BYTES], len(scratch.text) - PADDING)
    for record in range(start, len(rows)):
        at, size, first = rows[record, VALUE_AT], rows[record, VALUE_SIZE], starts[record]
        starts[record + 1], times[record], lengths[record] = first, math.nan, -1
        if not (0 < size <= longest and 0 <= at <= len(octets) - size):
            continue
        if first + min(size // 2 + 1, options[MOST_CHANNELS]) > len(readings):
            return record, MORE_READINGS
        frame = _frame_size(octets, at, size)
        size -= frame
        copy_bytes(scratch.text, 0, octets, at + frame, size)
        put_word(scratch.text, size, uint64(0))
        put_word(scratch.text, size + 8, uint64(0))
        count, time, length, rank = AGAIN, math.nan, -1, OTHER_CASE
        while count == AGAIN:
            visit += 1
            into = numbers, readings, first
            count, time, length, rank = read(scratch, size, visit, rank, monitor, into)
        if count == GROW:
            return record, MORE_NAMES
        if count:
            starts[record + 1], lengths[record] = first + count, length
            times[record] = of_record(rows[record, TIMESTAMP]) if math.isnan(time) else time
    return len(rows), DONE
