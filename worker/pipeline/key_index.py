"""From stream keys to row numbers: a hash table in arrays."""

import secrets

import numpy as np

from detectors.arrays import Bytes, Ints
from detectors.compiled import compiled, inlined
from worker.pipeline.blobs import Blobs, Store, blob
from worker.pipeline.growth import Numbers, reaching

NOWHERE = -1

_DIGEST, _NEXT = range(2)
_UNLINKED = -2
_MULTIPLIER = 0x2545_F491_4F6C_DD1D

Index = tuple[int, Ints, Ints, Store]
"""The seed, each bucket's first row, each row's digest and successor, and the keys."""


class KeyIndex:
    """A row keeps its number and its key until it is freed, even once it is unlinked."""

    def __init__(self) -> None:
        # Random, so that no fleet's keys can all fall into one bucket. No result depends on it.
        self._seed = secrets.randbits(62)
        self._heads: Ints = np.full(8, NOWHERE)
        self._links: Ints = np.zeros((0, 2), np.int64)
        self._keys = Blobs()
        self._rows = Numbers()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def arrays(self) -> Index:
        """For `row_of`, until the next key is added or freed."""
        return self._seed, self._heads, self._links, self._keys.store

    @property
    def weight(self) -> int:
        """The bytes of memory in use."""
        return self._heads.nbytes + self._links.nbytes + self._keys.weight

    def find(self, key: bytes) -> int:
        """The key's row, or NOWHERE."""
        return row_of(self.arrays, np.frombuffer(key, np.uint8))

    def key(self, row: int) -> bytes:
        """The row's key."""
        return self._keys[row].tobytes()

    def rows(self) -> Ints:
        """All that `find` can give."""
        return np.flatnonzero(self._links[: self._rows.end, _NEXT] != _UNLINKED)

    def add(self, key: bytes) -> int:
        """A row for a key that has none."""
        row, octets = self._rows.take(), np.frombuffer(key, np.uint8)
        self._links = reaching(self._links, row)
        self._keys.allot(row, len(key))[:] = octets
        _link(self.arrays, row, octets)
        if len(self._links) > len(self._heads):
            self._heads = np.full(2 * len(self._links), NOWHERE)
            _relink(self._heads, self._links, self.rows())
        return row

    def unlink(self, row: int) -> None:
        """Let the row's key be added again."""
        _unlink(self._heads, self._links, row)

    def free(self, row: int) -> None:
        """Forget the row."""
        self.unlink(row)
        self._keys.free(row)
        self._rows.give_back(row)


@compiled
def row_of(index: Index, key: Bytes) -> int:
    """As `KeyIndex.find`."""
    seed, heads, links, keys = index
    digest = _digest(seed, key)
    row: int = heads[digest & len(heads) - 1]
    while row != NOWHERE and not (links[row, _DIGEST] == digest and _same(blob(keys, row), key)):
        row = links[row, _NEXT]
    return row


@inlined
def _digest(seed: int, key: Bytes) -> int:
    for i in range(len(key)):
        seed = (seed ^ key[i]) * _MULTIPLIER
        seed ^= (seed >> 32) & 0xFFFF_FFFF
    return seed


@inlined
def _same(a: Bytes, b: Bytes) -> bool:
    same = len(a) == len(b)
    for i in range(min(len(a), len(b))):
        same &= a[i] == b[i]
    return same


@compiled
def _link(index: Index, row: int, key: Bytes) -> None:
    seed, heads, links, _ = index
    links[row, _DIGEST] = _digest(seed, key)
    _put_first(heads, links, row)


@compiled
def _relink(heads: Ints, links: Ints, rows: Ints) -> None:
    for i in range(len(rows)):
        _put_first(heads, links, rows[i])


@inlined
def _put_first(heads: Ints, links: Ints, row: int) -> None:
    bucket = links[row, _DIGEST] & len(heads) - 1
    links[row, _NEXT], heads[bucket] = heads[bucket], row


@compiled
def _unlink(heads: Ints, links: Ints, row: int) -> None:
    if links[row, _NEXT] == _UNLINKED:
        return
    bucket = links[row, _DIGEST] & len(heads) - 1
    earlier = heads[bucket]
    if earlier == row:
        heads[bucket] = links[row, _NEXT]
    else:
        while links[earlier, _NEXT] != row:
            earlier = links[earlier, _NEXT]
        links[earlier, _NEXT] = links[row, _NEXT]
    links[row, _NEXT] = _UNLINKED
