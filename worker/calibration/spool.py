"""Reference samples sorted by key on disk, so that memory does not grow with a topic."""

import math
import sqlite3
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby, islice
from operator import itemgetter

import numpy as np
import orjson

from detectors.arrays import Floats
from worker.calibration.blocks import PLACE, READINGS, TIME, Block, rows_of
from worker.calibration.pooled import PooledRows
from worker.config.settings import Limits
from worker.models.stream_model import Layout
from worker.pipeline.collector import Collector
from worker.pipeline.decode import Sample
from worker.pipeline.records import UnusableError

Stretch = tuple[Layout, Floats]
"""Rows of one layout that came one after another."""


class Spool:
    """A temporary SQLite file, which the system removes however the process ends."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._batches = 0
        self._db = sqlite3.connect("")
        self._db.executescript(
            "PRAGMA temp_store = FILE; PRAGMA journal_mode = OFF; PRAGMA cache_size = -32000;"
            "CREATE TABLE blocks (key BLOB, batch INTEGER, names BLOB, length INTEGER, cells BLOB);"
            "CREATE INDEX by_key ON blocks (key);"
        )

    def add(self, blocks: Iterable[Block]) -> int:
        """Keep the blocks of the next batch. Returns how many samples they hold."""
        self._batches += 1
        count = 0
        for key, (names, length), rows in blocks:
            row = key, self._batches, orjson.dumps(names), length, rows.tobytes()
            self._db.execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?)", row)
            count += len(rows)
        return count

    def key_count(self) -> int:
        """How many keys there are."""
        return int(self._db.execute("SELECT COUNT(DISTINCT key) FROM blocks").fetchone()[0])

    def keys(self) -> Iterator[bytes]:
        """Every key, in order."""
        return (key for (key,) in self._db.execute("SELECT DISTINCT key FROM blocks ORDER BY key"))

    def collect(self, key: bytes, count: int, rows: Collector) -> None:
        """Add the key's latest `count` samples to `rows`, oldest first, but for any that misfit."""
        found = list(self._latest(key, count))
        lengths = Counter[int]()
        for layout, stretch in found:
            if layout.array_length is not None:
                lengths[layout.array_length] += len(stretch)
        usual = (None, *(length for length, _ in lengths.most_common(1)))
        for layout, stretch in reversed(found):
            if layout.array_length in usual:
                _extend(rows, layout, stretch, self._limits.channels)

    def pool(self, count: int, least_stretch: int) -> PooledRows:
        """Up to `count` samples, in equal stretches from keys spread over the fleet."""
        keys = self.key_count()
        stride = -(-keys * least_stretch // count)
        share = count // -(-keys // stride)
        rows = PooledRows()
        for key in islice(self.keys(), 0, None, stride):
            rows.starts.append(len(rows))
            self.collect(key, share, rows)
        return rows

    def close(self) -> None:
        """Delete the file."""
        self._db.close()

    def _latest(self, key: bytes, count: int) -> Iterator[Stretch]:
        """The stretches that hold the key's last `count` samples, the latest stretch first."""
        query = "SELECT batch, names, length, cells FROM blocks WHERE key = ? ORDER BY rowid DESC"
        with closing(self._db.execute(query, (key,))) as found:
            for _, stored in groupby(found, itemgetter(0)):
                for layout, rows in reversed(_in_order([_unpacked(*row[1:]) for row in stored])):
                    yield layout, rows[-count:]
                    count -= len(rows)
                    if count <= 0:
                        return


def _unpacked(names: bytes, length: int | None, cells: bytes) -> tuple[Layout, Floats]:
    layout = Layout(tuple(orjson.loads(names)), length)
    return layout, rows_of(cells, layout)


def _in_order(blocks: list[tuple[Layout, Floats]]) -> list[Stretch]:
    """One key's blocks from one batch, cut where their samples take turns."""
    if len(blocks) == 1:
        return blocks
    places = np.concatenate([rows[:, PLACE] for _, rows in blocks])
    sources = np.repeat(np.arange(len(blocks)), [len(rows) for _, rows in blocks])
    stretches, taken = [], [0] * len(blocks)
    for source, turn in groupby(sources[places.argsort()].tolist()):
        (layout, rows), start = blocks[source], taken[source]
        taken[source] += len(list(turn))
        stretches.append((layout, rows[start : taken[source]]))
    return stretches


def _extend(rows: Collector, layout: Layout, stretch: Floats, most_channels: int) -> None:
    """As adding each sample would: the first settles the layout, and whether the others fit."""
    _, time, *readings = stretch[0].tolist()
    names, length = layout
    first = Sample(None if math.isnan(time) else time, names, array("d", readings), length)
    try:
        rows.add(first, rows.widened_for(first, most_channels))
    except UnusableError:
        return
    if len(rest := stretch[1:]):
        columns = {name: column for column, name in enumerate(names, READINGS)}
        chosen = np.array([columns.get(name, -1) for name in rows.layout.channels])
        rows.readings.frombytes(np.where(chosen < 0, np.nan, rest[:, chosen]).tobytes())
        rows.times.frombytes(rest[:, TIME].tobytes())
