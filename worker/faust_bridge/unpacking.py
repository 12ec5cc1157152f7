"""From the bytes that a broker gave for one partition to its committed records, as arrays."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from aiokafka import codec
from aiokafka.errors import CorruptRecordException
from aiokafka.record.memory_records import MemoryRecords

from detectors.arrays import Ints
from worker.faust_bridge import framing
from worker.faust_bridge.framing import ATTRIBUTES, BASE, COUNT, END, NEXT, PRODUCER, START
from worker.pipeline.packed import COLUMNS, Packed, Unpacked

PART_BYTES = 2**20
"""Compressed batches are inflated only until they fill this much."""

_BATCHES_A_PART = 8192
_ABORT_KEY = bytes(4)
_INFLATE = {1: codec.gzip_decode, 2: codec.snappy_decode, 3: codec.lz4_decode, 4: codec.zstd_decode}

Aborted = Iterable[tuple[int, int]]
"""The producer and first offset of each aborted transaction, as a fetch lists them."""


class Part(NamedTuple):
    """Consecutive records, and the offset from which the next ones continue."""

    records: Packed
    end: int


def unpack(fetched: bytes, offset: int, aborted: Aborted = ()) -> Iterator[Part]:
    """The records from `offset` on: in one part, unless they inflate to more than PART_BYTES.

    Raises CorruptRecordException.
    """
    transactions, at = _Transactions(aborted), 0
    while size := whole_batch(fetched, at):
        if fetched[at + framing.MAGIC_AT] < 2:
            part, at = _of_old_format(fetched, at, offset)
            offset = part.end
            yield part
            continue
        batches, at = _find_batches(fetched, at, size)
        transactions.hide_unwanted(fetched, batches)
        for content, run in _inflated(fetched, batches):
            records, offset = _records(content, run, offset), max(offset, int(run[-1, NEXT]))
            yield Part(records, offset)


def compile_now() -> None:
    """Otherwise the first fetch compiles, on the thread that owes the group its heartbeats."""
    batches = np.empty((0, framing.BATCH_COLUMNS), np.int64)
    framing.find_batches(np.frombuffer(b"", np.uint8), 0, batches)
    _records(b"", batches, 0)


def whole_batch(fetched: bytes, at: int) -> int:
    """The size of the batch at `at`; 0 if there is none, or the broker has cut it short."""
    size = framing.PREFIX + int.from_bytes(fetched[at + 8 : at + framing.PREFIX])
    if size > len(fetched) - at:
        return 0
    if size <= framing.MAGIC_AT:
        raise CorruptRecordException("a batch is shorter than its header")
    return size


def _find_batches(fetched: bytes, at: int, size: int) -> tuple[Ints, int]:
    most = min((len(fetched) - at - size) // framing.HEADER + 1, _BATCHES_A_PART)
    batches = np.empty((most, framing.BATCH_COLUMNS), np.int64)
    count, at = framing.find_batches(np.frombuffer(fetched, np.uint8), at, batches)
    if count <= 0:
        raise CorruptRecordException("a batch does not match its checksum")
    return batches[:count], at


class _Transactions:
    """Follows which producers are inside a transaction that will be aborted."""

    def __init__(self, aborted: Aborted) -> None:
        self._ahead = sorted(((first, producer) for producer, first in aborted), reverse=True)
        self._open: set[int] = set()

    def hide_unwanted(self, fetched: bytes, batches: Ints) -> None:
        """Empty the rows of markers and of aborted records, whose offsets must still be passed."""
        hidden = batches[:, ATTRIBUTES] & framing.CONTROL != 0
        if self._ahead or self._open:
            for n, batch in enumerate(batches.tolist()):
                while self._ahead and self._ahead[-1][0] <= batch[BASE]:
                    self._open.add(self._ahead.pop()[1])
                if batch[PRODUCER] not in self._open:
                    continue
                if not hidden[n]:
                    hidden[n] = batch[ATTRIBUTES] & framing.TRANSACTIONAL
                elif _is_abort_marker(fetched, batches[n : n + 1].copy()):
                    self._open.remove(batch[PRODUCER])
        if hidden.any():
            batches[np.ix_(hidden, [START, END, ATTRIBUTES, COUNT])] = 0


def _is_abort_marker(fetched: bytes, batch: Ints) -> bool:
    # Compaction empties a producer's last marker, once its transaction's records are gone.
    return any(r.key == _ABORT_KEY for r in _records(*next(_inflated(fetched, batch)), 0))


def _inflated(fetched: bytes, batches: Ints) -> Iterator[tuple[bytes, Ints]]:
    """Runs of the batches, each with the uncompressed bytes that its rows now point into."""
    codecs = batches[:, ATTRIBUTES] & framing.CODEC
    if not codecs.any():
        yield fetched, batches
        return
    view, first, size = memoryview(fetched), 0, 0
    pieces: list[bytes | memoryview] = []
    for n, (start, end) in enumerate(batches[:, START : END + 1].tolist()):
        pieces.append(_inflate(int(codecs[n]), view[start:end]))
        batches[n, START] = size
        batches[n, END] = size = size + len(pieces[-1])
        if size >= PART_BYTES or n + 1 == len(batches):
            content, pieces = b"".join(pieces), []
            yield content, batches[first : n + 1]
            first, size = n + 1, 0


def _inflate(kind: int, payload: memoryview) -> bytes | memoryview:
    try:
        return _INFLATE[kind](payload) if kind and payload else payload
    except MemoryError:
        raise
    except Exception as error:  # each codec has its own
        raise CorruptRecordException(f"a batch of codec {kind} cannot be inflated") from error


def _records(content: bytes, batches: Ints, offset: int) -> Packed:
    most = min(int(batches[:, COUNT].sum()), len(content) // framing.LEAST_RECORD)
    rows = np.empty((most, COLUMNS), np.int64)
    count = framing.find_records(np.frombuffer(content, np.uint8), batches, offset, rows)
    if count == framing.DAMAGED:
        raise CorruptRecordException("the records of a batch do not fit it")
    return Packed(content, rows[:count])


def _of_old_format(fetched: bytes, at: int, offset: int) -> tuple[Part, int]:
    """Formats 0 and 1, which a log from before Kafka 4 may hold, go through aiokafka's parser."""
    records: list[Unpacked] = []
    taken = 0
    while taken < PART_BYTES and (size := whole_batch(fetched, at)):
        if fetched[at + framing.MAGIC_AT] >= 2:
            break
        batch = MemoryRecords(fetched[at : at + size]).next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException("a batch does not match its checksum")
        for record in batch:
            if record.offset >= offset:
                records.append(Unpacked(record.key, record.value, record.offset, record.timestamp))
                taken += framing.HEADER + len(record.key or b"") + len(record.value or b"")
                offset = record.offset + 1
        at += size
    return Part(Packed.of(records), offset), at
