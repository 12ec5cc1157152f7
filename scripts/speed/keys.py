"""The names of a fleet's keys, and the partitions that Java's clients would give them."""

import numpy as np

from detectors.arrays import Bytes, Ints

_PREFIX = b"sensor-"
_DIGITS = 7


def key_names(count: int) -> Bytes:
    """A row of bytes for each key: `sensor-0000000` and so on."""
    names = np.empty((count, len(_PREFIX) + _DIGITS), np.uint8)
    names[:, : len(_PREFIX)] = list(_PREFIX)
    for place in range(_DIGITS):
        names[:, -1 - place] = ord("0") + np.arange(count) // 10**place % 10
    return names


def key_number(name: str) -> int:
    """The number in a key's name, or in a changelog key that ends with one."""
    return int(name[-_DIGITS:])


def partitions_of(names: Bytes, partitions: int) -> Ints:
    """By murmur2."""
    factor, width = np.uint32(0x5BD1E995), names.shape[1]
    words = np.pad(names, [(0, 0), (0, -width % 4)]).view("<u4").T
    state = np.full(len(names), 0x9747B28C ^ width, np.uint32)
    for word in words[: width // 4] * factor:
        state = state * factor ^ (word ^ word >> 24) * factor
    if width % 4:
        state = (state ^ words[-1]) * factor
    state = (state ^ state >> 13) * factor
    return ((state ^ state >> 15) & 0x7FFFFFFF).astype(np.int64) % partitions
