"""Reference samples sorted by key on disk, so that memory does not grow with a topic."""

import sqlite3
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import orjson

from worker.calibration.pool import Pool
from worker.config.settings import Limits
from worker.pipeline.channels import Collector
from worker.pipeline.decode import Sample
from worker.pipeline.records import UnusableError


class Spool:
    """A temporary SQLite file, which the system removes however the process ends."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._db = sqlite3.connect("")
        self._db.executescript(
            "PRAGMA temp_store = FILE; PRAGMA journal_mode = OFF; PRAGMA cache_size = -32000;"
            "CREATE TABLE samples (key BLOB, names BLOB, readings BLOB, length INTEGER, time REAL);"
            "CREATE INDEX by_key ON samples (key);"
        )

    def add(self, key: bytes, sample: Sample) -> None:
        """Keep one sample."""
        row = key, orjson.dumps(sample.names), sample.readings.tobytes(), sample.array_length
        self._db.execute("INSERT INTO samples VALUES (?, ?, ?, ?, ?)", (*row, sample.time))

    def key_count(self) -> int:
        """How many keys there are."""
        return int(self._db.execute("SELECT COUNT(DISTINCT key) FROM samples").fetchone()[0])

    def keys(self) -> Iterator[bytes]:
        """Every key, in order."""
        return (key for (key,) in self._db.execute("SELECT DISTINCT key FROM samples ORDER BY key"))

    def collect(self, key: bytes, count: int, rows: Collector) -> None:
        """Add the key's latest `count` samples to `rows`, oldest first, but for any that misfit."""
        query = (
            "SELECT names, readings, length, time FROM samples "
            "WHERE key = ? ORDER BY rowid DESC LIMIT ?"
        )
        found = self._db.execute(query, (key, count)).fetchall()
        lengths = Counter(length for _, _, length, _ in found if length is not None)
        usual = (None, *(length for length, _ in lengths.most_common(1)))
        for names, readings, length, time in reversed(found):
            if length in usual:
                sample = Sample(time, tuple(orjson.loads(names)), array("d", readings), length)
                with suppress(UnusableError):
                    rows.add(sample, rows.widened_for(sample, self._limits.channels))

    def pool(self, count: int, least_stretch: int) -> Pool:
        """Up to `count` samples, in equal stretches from keys spread over the fleet."""
        keys = self.key_count()
        stride = -(-keys * least_stretch // count)
        share = count // -(-keys // stride)
        rows = Pool()
        for key in islice(self.keys(), 0, None, stride):
            rows.starts.append(len(rows))
            self.collect(key, share, rows)
        return rows

    def close(self) -> None:
        """Delete the file."""
        self._db.close()
