"""The dotted name of the field in hand, and the names that a message has used so far."""

from numpy import uint64

from detectors.arrays import Bytes, Ints
from worker.pipeline.bulk.compiling import inline
from worker.pipeline.bulk.machine import put_word, word_at
from worker.pipeline.decode import LONGEST_NAME

PATH_BYTES = LONGEST_NAME + 32
"""The longest name, then a point, an index and the rest of a word."""

_POINT, _ZERO = b".0"


@inline
def put_field(path: Bytes, prefix: int, text: Bytes, start: int, size: int) -> None:
    """Write a field's name after the prefix, in whole words."""
    at = 0
    while at <= size:
        put_word(path, prefix + at, word_at(text, start + at))
        at += 8


@inline
def put_index(path: Bytes, prefix: int, index: int) -> int:
    """Write an index of up to 8 digits after the prefix. Returns the size of the whole."""
    word, size, rest = uint64(0), prefix, uint64(index)
    while rest or size == prefix:
        word = word << uint64(8) | uint64(_ZERO) + rest % uint64(10)
        rest //= uint64(10)
        size += 1
    put_word(path, prefix, word)
    return size


@inline
def has_point(path: Bytes, start: int, end: int) -> bool:
    """Whether this part of the path has a point in it."""
    while start < end and path[start] != _POINT:
        start += 1
    return start < end


@inline
def is_repeat(seen: Ints, visit: int, hashed: int) -> bool:
    """Note a name's hash, and say if this visit has already. `seen` must have a row to spare."""
    mask = len(seen) - 1
    slot = hashed & mask
    while seen[uint64(slot), 0] == visit:
        if seen[uint64(slot), 1] == hashed:
            return True
        slot = (slot + 1) & mask
    seen[uint64(slot), 0], seen[uint64(slot), 1] = visit, hashed
    return False
