"""One partition of a Faust table, read and written outside any event."""

import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from rocksdict import Rdict, WriteBatch

from worker.errors import ShiftwatchError

log = logging.getLogger(__name__)

# Faust's defaults, 2 GiB of cache and three buffers of 64 MiB, are for each partition.
ROCKSDB_OPTIONS = {
    "block_cache_size": 4 * 2**20,
    "write_buffer_size": 8 * 2**20,
    "max_write_buffer_number": 2,
    "max_open_files": 64,
    "bloom_filter_size": 10,
}

_NEXT_OFFSET = b"\0next offset"


class TableLostError(Exception):
    """The local copy was damaged, and has been thrown away."""


class TablePartition:
    """The local RocksDB copy of one changelog partition. A failed disk is a ShiftwatchError."""

    def __init__(self, table: Any, partition: int) -> None:
        """Open the files, or start afresh if they are damaged."""
        self._options = table.data.rocksdb_options
        self._folder = table.data.partition_path(partition)
        self._db: Rdict | None = None
        try:
            self._db = self._options.open(self._folder)
        except Exception as error:  # rocksdict has no classes of its own
            if "lock" in str(error).replace(str(self._folder), "").lower().split():
                raise ShiftwatchError(
                    f"another worker has {self._folder} open; give each its own --data-dir"
                ) from error
            self.clear(str(error))

    def get(self, key: bytes) -> bytes | None:
        """The stored value, if there is one."""
        with self._using() as db:
            value: bytes | None = db.get(key)
        return value

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """The entries whose keys start with `prefix`."""
        with self._using() as db:
            cursor = db.iter()
            cursor.seek(prefix)
            while cursor.valid() and (key := cursor.key()).startswith(prefix):
                yield key, cursor.value()
                cursor.next()
            try:
                cursor.status()  # a damaged block only ends the loop
            finally:
                del cursor  # it would keep the files locked

    @property
    def next_offset(self) -> int:
        """The changelog offset up to which this copy is complete."""
        return int(self.get(_NEXT_OFFSET) or 0)

    def write(self, changes: Sequence[tuple[bytes, bytes | None]], next_offset: int) -> None:
        """Store changes that the changelog already holds, all or none. None deletes."""
        batch = WriteBatch(raw_mode=True)
        for key, value in changes:
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
        batch.put(_NEXT_OFFSET, b"%d" % next_offset)
        with self._using() as db:
            db.write(batch)

    def clear(self, reason: str) -> None:
        """Start again with no entries."""
        self._discard(reason)
        try:
            self._db = self._options.open(self._folder)
        except Exception as error:
            raise self._disk_failure(error) from error

    def close(self) -> None:
        """Release the files."""
        db, self._db = self._db, None
        if db is not None:
            with suppress(Exception):  # whatever is not flushed is in the changelog
                db.close()

    @contextmanager
    def _using(self) -> Iterator[Rdict]:
        if self._db is None:
            raise TableLostError("its local copy is closed")
        try:
            yield self._db
        except Exception as error:
            if not str(error).startswith("Corruption"):
                raise self._disk_failure(error) from error
            self._discard(str(error))
            raise TableLostError("its local copy was damaged") from error

    def _discard(self, reason: str) -> None:
        log.error("%s will be restored from the changelog: %s", self._folder, reason)
        self.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _disk_failure(self, error: Exception) -> ShiftwatchError:
        return ShiftwatchError(
            f"the data directory failed: {error}. Nothing is lost: make room, or give the worker "
            "an empty directory"
        )
