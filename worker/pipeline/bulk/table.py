"""A hash table from names to numbers, in one array so that it is cheap to hand to compiled code.

After the header come the slots, each 0 or the place of an entry, and then the entries in the order
they were added: a value, the name's size, and its bytes padded with zeros. Names are read by the
word, so the array that one is given in has 8 bytes to spare.
"""

from collections.abc import Iterator

import numpy as np
from numpy import int64, uint64

from detectors.arrays import Bytes, Ints
from detectors.compiled import compiled
from worker.pipeline.bulk.compiling import inline
from worker.pipeline.bulk.machine import high_product, word_at

COUNT, _END, _SLOTS, _HEADER = range(4)
_VALUE, _SIZE, _NAME = range(3)
_WORDS_FOR_A_SLOT = 2
_MIXER = uint64(0x9E3779B97F4A7C15)


def empty(slots: int = 32) -> Ints:
    """A table with so many slots, a power of two."""
    table = np.zeros(_HEADER + slots * (1 + _WORDS_FOR_A_SLOT), int64)
    table[_SLOTS], table[_END] = slots, _HEADER + slots
    return table


def items(table: Ints) -> Iterator[tuple[bytes, int]]:
    """Each name and its value, oldest first."""
    at = _HEADER + int(table[_SLOTS])
    while at < table[_END]:
        value, size = table[at : at + _NAME].tolist()
        end = at + _NAME + size // 8 + 1
        yield table[at + _NAME : end].tobytes()[:size], value
        at = end


def grown(table: Ints) -> Ints:
    """A larger table with the same entries."""
    larger = empty(2 * int(table[_SLOTS]))
    for name, value in items(table):
        add(larger, _padded(name), len(name), value)
    return larger


def including(table: Ints, name: bytes, value: int) -> Ints:
    """The table, or a larger one, with this new name."""
    while not add(table, _padded(name), len(name), value):
        table = grown(table)
    return table


def value_of(table: Ints, name: bytes) -> int:
    """-1 if the name is absent."""
    return look_up(table, _padded(name), len(name))


def _padded(name: bytes) -> Bytes:
    return np.frombuffer(bytearray(name + bytes(8)), np.uint8)


@inline
def _last_word(name: Bytes, size: int) -> uint64:
    return uint64(word_at(name, size & ~7) & ((uint64(1) << uint64(8 * (size & 7))) - uint64(1)))


@inline
def _mixed(word: uint64) -> uint64:
    return uint64(word * _MIXER ^ high_product(word, _MIXER))


@inline
def digest(name: Bytes, size: int) -> int:
    """The hash of name[:size]."""
    state, at = uint64(size), 0
    while at + 8 <= size:
        state = _mixed(state ^ word_at(name, at))
        at += 8
    return int(int64(_mixed(state ^ _last_word(name, size)) >> uint64(1)))


@inline
def find(table: Ints, name: Bytes, size: int, hashed: int) -> int:
    """The value of name[:size], whose digest is given; -1 if it is absent."""
    mask = table[_SLOTS] - 1
    slot = hashed & mask
    while table[uint64(_HEADER + slot)]:
        entry = table[uint64(_HEADER + slot)]
        if table[uint64(entry + _SIZE)] == size:
            stored, at = 8 * (entry + _NAME), 0
            while at + 8 <= size and word_at(table, stored + at) == word_at(name, at):
                at += 8
            if at + 8 > size and word_at(table, stored + at) == _last_word(name, size):
                return int(table[uint64(entry + _VALUE)])
        slot = (slot + 1) & mask
    return -1


@compiled
def look_up(table: Ints, name: Bytes, size: int) -> int:
    """The value of name[:size]; -1 if it is absent."""
    return find(table, name, size, digest(name, size))


@compiled
def add(table: Ints, name: Bytes, size: int, value: int) -> bool:
    """Add name[:size], which is absent. False if the table must grow first."""
    entry, words, mask = table[_END], size >> 3, table[_SLOTS] - 1
    if 2 * table[COUNT] > mask or entry + _NAME + words >= len(table):
        return False
    slot = digest(name, size) & mask
    while table[_HEADER + slot]:
        slot = (slot + 1) & mask
    table[_HEADER + slot], table[entry + _VALUE], table[entry + _SIZE] = entry, value, size
    for word in range(words):
        table[entry + _NAME + word] = word_at(name, 8 * word)
    table[entry + _NAME + words] = _last_word(name, size)
    table[COUNT] += 1
    table[_END] = entry + _NAME + words + 1
    return True
