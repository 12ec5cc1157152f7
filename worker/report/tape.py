"""Samples, alerts and models on disk. Which of them deserve drawing is known only at the end."""

import sqlite3
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from worker.errors import ShiftwatchError
from worker.report.block import Block

Fields = dict[str, Any]


class Tape:
    """A temporary SQLite file, which the system removes however the process ends."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(
            "PRAGMA temp_store = FILE; PRAGMA journal_mode = OFF; PRAGMA cache_size = -16000;"
            "CREATE TABLE blocks (stream INTEGER, header BLOB, numbers BLOB);"
            "CREATE TABLE alerts (stream INTEGER, fields BLOB);"
            "CREATE TABLE models (stream INTEGER PRIMARY KEY, fields BLOB);"
            "CREATE INDEX blocks_by_stream ON blocks (stream);"
            "CREATE INDEX alerts_by_stream ON alerts (stream);"
        )

    def add_block(self, stream: int, block: Block) -> None:
        """Keep a stream's next samples."""
        header = orjson.dumps([block.start, block.channels, block.detectors])
        numbers = np.column_stack([block.times, block.readings, block.statistics, block.thresholds])
        self._write("INSERT INTO blocks VALUES (?, ?, ?)", stream, header, numbers.tobytes())

    def add_alert(self, stream: int, alert: Fields) -> None:
        """Keep a stream's next alert."""
        self._write("INSERT INTO alerts VALUES (?, ?)", stream, orjson.dumps(alert))

    def set_model(self, stream: int, description: Fields) -> None:
        """Keep what `StreamModel.describe` gave."""
        self._write("REPLACE INTO models VALUES (?, ?)", stream, orjson.dumps(description))

    def blocks(self, stream: int) -> Iterator[Block]:
        """The stream's samples, in order."""
        query = "SELECT header, numbers FROM blocks WHERE stream = ? ORDER BY rowid"
        for header, numbers in self._db.execute(query, (stream,)):
            start, channels, detectors = orjson.loads(header)
            edges = np.cumsum([1, len(channels), len(detectors), len(detectors)])
            table = np.frombuffer(numbers).reshape(-1, edges[-1])
            times, *rest = np.split(table, edges[:-1], axis=1)
            yield Block(start, tuple(channels), tuple(detectors), times[:, 0], *rest)

    def alerts(self, stream: int) -> Iterator[Fields]:
        """The stream's alerts, in order."""
        query = "SELECT fields FROM alerts WHERE stream = ? ORDER BY rowid"
        return (orjson.loads(fields) for (fields,) in self._db.execute(query, (stream,)))

    def model(self, stream: int) -> Fields:
        """The description of the stream's model; empty if it has none."""
        row = self._db.execute("SELECT fields FROM models WHERE stream = ?", (stream,)).fetchone()
        return dict(orjson.loads(row[0])) if row else {}

    def close(self) -> None:
        """Delete the file."""
        self._db.close()

    def _write(self, statement: str, *values: int | bytes) -> None:
        try:
            self._db.execute(statement, values)
        except sqlite3.OperationalError as error:
            advice = "set TMPDIR to a folder with room"
            raise ShiftwatchError(f"cannot keep the report's samples: {error}; {advice}") from None
