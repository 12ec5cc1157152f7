"""A batch of records as arrays, which compiled code can go through."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from detectors.arrays import Bytes, Ints
from worker.pipeline.records import Record

KEY_AT, KEY_SIZE, VALUE_AT, VALUE_SIZE, OFFSET, TIMESTAMP, COLUMNS = range(7)
"""Of `Packed.rows`. A size is -1 for null, and so is a timestamp that is missing."""


class Unpacked(NamedTuple):
    """One record of a batch."""

    key: bytes | None
    value: bytes | None
    offset: int
    timestamp: int | None


class Packed:
    """Records in offset order: a row of numbers for each, which point into shared bytes."""

    __slots__ = ("_originals", "content", "rows")

    def __init__(
        self, content: bytes, rows: Ints, originals: Sequence[Record] | None = None
    ) -> None:
        self.content = content
        self.rows = rows
        self._originals = originals

    @classmethod
    def of(cls, records: Iterable[Record]) -> Self:
        """A batch that gives these very records back."""
        originals = list(records)
        parts = [part for record in originals for part in (record.key, record.value)]
        sizes = np.array([-1 if part is None else len(part) for part in parts], np.int64)
        taken = sizes.clip(0)
        rows = np.empty((len(originals), COLUMNS), np.int64)
        rows[:, [KEY_AT, VALUE_AT]] = (taken.cumsum() - taken).reshape(-1, 2)
        rows[:, [KEY_SIZE, VALUE_SIZE]] = sizes.reshape(-1, 2)
        rows[:, OFFSET] = [record.offset for record in originals]
        rows[:, TIMESTAMP] = [-1 if r.timestamp is None else r.timestamp for r in originals]
        return cls(b"".join(filter(None, parts)), rows, originals)

    @property
    def octets(self) -> Bytes:
        """`content`, as a read-only array."""
        return np.frombuffer(self.content, np.uint8)

    @property
    def offsets(self) -> Ints:
        """Each record's offset."""
        return self.rows[:, OFFSET]

    def part(self, start: int, end: int | None = None) -> "Packed":
        """The records from `start` up to `end`, with no copy of their bytes."""
        originals = None if self._originals is None else self._originals[start:end]
        return Packed(self.content, self.rows[start:end], originals)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: int) -> Record:
        if self._originals is not None:
            return self._originals[place]
        key_at, key_size, value_at, value_size, offset, timestamp = self.rows[place].tolist()
        key = None if key_size < 0 else self.content[key_at : key_at + key_size]
        value = None if value_size < 0 else self.content[value_at : value_at + value_size]
        return Unpacked(key, value, offset, timestamp)

    def __iter__(self) -> Iterator[Record]:
        return (self[place] for place in range(len(self)))
