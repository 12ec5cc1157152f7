"""From reference records to blocks: samples that share a key and channels, as arrays."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats, Ints
from worker.config.settings import Limits, Monitor
from worker.models.stream_model import Layout
from worker.pipeline.bulk.decoder import BulkDecoder, Samples
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder
from worker.pipeline.packed import COLUMNS, KEY_AT, KEY_SIZE, Packed
from worker.pipeline.records import Record, UnusableError

PLACE, TIME, READINGS = range(3)
"""The columns of `Block.rows`: the place in the batch, the time or NaN, and the first reading."""

_BATCH_RECORDS, _BATCH_BYTES = 2**16, 2**23
# The plain decoder is done with fewer records than these before the compiled one has loaded.
_LEAST_FOR_BULK = 5000


class Block(NamedTuple):
    """The samples in one batch that have this key and this layout."""

    key: bytes
    layout: Layout
    rows: Floats


def rows_of(cells: "bytes | array[float]", layout: Layout) -> Floats:
    """A block's rows, from their numbers one after another."""
    return np.frombuffer(cells).reshape(-1, READINGS + len(layout.channels))


def batches(records: Iterable[Record]) -> Iterator[Packed]:
    """The records in batches of a bounded size.

    No record is kept, as `Packed.of` would: a value that orjson has written takes 4 KiB or more.
    """
    content, rows = bytearray(), array("q")
    for record in records:
        key, value, timestamp = record.key or b"", record.value, record.timestamp
        at, size = len(content), -1 if value is None else len(value)
        rows.extend((at, len(key), at + len(key), size, 0, -1 if timestamp is None else timestamp))
        content += key
        content += value or b""
        if len(rows) == _BATCH_RECORDS * COLUMNS or len(content) >= _BATCH_BYTES:
            yield _packed(content, rows)
            content, rows = bytearray(), array("q")
    if rows:
        yield _packed(content, rows)


def _packed(content: bytearray, rows: "array[int]") -> Packed:
    return Packed(bytes(content), np.frombuffer(rows, np.int64).reshape(-1, COLUMNS))


class BlockDecoder:
    """Applies the worker's rules for records. Those that it refuses are tallied in `counts`."""

    def __init__(self, monitor: Monitor, limits: Limits, counts: Counts) -> None:
        self._monitor, self._limits, self._counts = monitor, limits, counts
        self._plain = Decoder(monitor, limits, counts)

    def blocks(self, batch: Packed) -> Iterator[Block]:
        """Every usable sample of the batch, once."""
        if len(batch) < _LEAST_FOR_BULK:
            yield from self._one_by_one(batch, range(len(batch)))
            return
        # A new one for each batch, so that no flood of names outlasts it.
        bulk = BulkDecoder(self._monitor, self._limits)
        samples = bulk.samples(batch)
        keys, owners = self._owners(batch)
        widths = np.where(owners < 0, 0, np.diff(samples.starts))
        yield from self._one_by_one(batch, np.flatnonzero(widths == 0).tolist())
        for alike in _groups(widths):
            if width := int(widths[alike[0]]):
                for layout, rows in _by_layout(bulk, samples, alike, width):
                    owner = owners[rows[:, PLACE].astype(np.int64)]
                    for own in _groups(owner):
                        yield Block(keys[owner[own[0]]], layout, rows[own])

    def _owners(self, batch: Packed) -> tuple[list[bytes], Ints]:
        """The usable keys, and each record's place among them or -1."""
        spans = batch.rows[:, KEY_AT].tolist(), batch.rows[:, KEY_SIZE].tolist()
        given = [batch.content[at : at + size] for at, size in zip(*spans, strict=True)]
        keys = []
        for place in {key: place for place, key in enumerate(given)}.values():
            with suppress(UnusableError):
                keys.append(self._plain.key(batch[place]))
        owners = {key: owner for owner, key in enumerate(keys)}
        return keys, np.array([owners.get(key, -1) for key in given])

    def _one_by_one(self, batch: Packed, places: Iterable[int]) -> Iterator[Block]:
        found: dict[tuple[bytes, Layout], array[float]] = defaultdict(lambda: array("d"))
        for place in places:
            record = batch[place]
            try:
                key, sample = self._plain.key(record), self._plain.sample(record)
            except UnusableError as error:
                self._counts[f"rejected.{error.reason}"] += 1
                continue
            cells = found[key, Layout(sample.names, sample.array_length)]
            cells.extend((place, math.nan if sample.time is None else sample.time))
            cells.extend(sample.readings)
        for (key, layout), cells in found.items():
            yield Block(key, layout, rows_of(cells, layout))


def _by_layout(
    bulk: BulkDecoder, samples: Samples, places: Ints, width: int
) -> Iterator[tuple[Layout, Floats]]:
    """The rows of each layout, among the records at `places`, which have `width` readings each."""
    cells = samples.starts[places, None] + np.arange(width)
    cells = np.take_along_axis(cells, samples.names[cells].argsort(axis=1), axis=1)
    marks = np.column_stack([samples.lengths[places], samples.names[cells]])
    if (marks == marks[0]).all():
        kinds = np.zeros(len(places), np.int64)
    else:
        kinds = np.unique(marks.view(f"V{marks[0].nbytes}").ravel(), return_inverse=True)[1]
    for alike in _groups(kinds):
        length, *numbers = marks[alike[0]].tolist()
        names = [bulk.name_of(number) for number in numbers]
        order = sorted(range(width), key=names.__getitem__)
        chosen, readings = places[alike], samples.readings[cells[alike][:, order]]
        layout = Layout(tuple(sorted(names)), None if length < 0 else length)
        yield layout, np.column_stack([chosen, samples.times[chosen], readings])


def _groups(labels: Ints) -> Iterator[Ints]:
    """For each label, the places that have it, in order."""
    order = labels.argsort(kind="stable")
    edges = [0, *(np.flatnonzero(np.diff(labels[order])) + 1).tolist(), len(order)]
    return (order[start:end] for start, end in pairwise(edges))
