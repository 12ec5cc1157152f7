"""One partition of a Faust table, read and written outside any event."""

import asyncio
import errno
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rocksdict import Rdict, WriteBatch, WriteOptions

from worker.errors import ShiftwatchError
from worker.faust_bridge.raw_log import RawLog
from worker.faust_bridge.rocks import Rocks

log = logging.getLogger(__name__)

_NEXT_OFFSET = b"\0next offset"
_LARGEST_LOGGED = 2**18
_FLUSH_POLL_SECONDS = 0.005


class TableLostError(Exception):
    """The local copy was damaged, and has been thrown away."""


class TablePartition:
    """The local RocksDB copy of one changelog partition. A failed disk is a ShiftwatchError."""

    def __init__(self, rocks: Rocks, folder: Path, changelog: RawLog) -> None:
        """Open the files, or start afresh if they are damaged."""
        self.changelog = changelog
        """What this is a copy of."""
        self._rocks = rocks
        self._folder = folder
        self._has_unlogged = False
        """Whether something may be in RocksDB's memory and in none of its files."""
        self._db: Rdict | None = None
        try:
            self._db = self._rocks.open(self._folder)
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

    @property
    def is_new(self) -> bool:
        """Whether nothing has been written to it."""
        return self.get(_NEXT_OFFSET) is None

    async def wait_for_room(self) -> None:
        """Return once a write would not wait for the disk, which would block the event loop."""
        behind = "num-immutable-mem-table", "is-write-stopped", "actual-delayed-write-rate"
        while self._has(*behind):
            if self._has("background-errors"):  # which the write will raise
                return
            await asyncio.sleep(_FLUSH_POLL_SECONDS)

    def write(self, changes: Sequence[tuple[bytes, bytes | None]], next_offset: int) -> None:
        """Store changes that the changelog already holds, all or none. None deletes.

        A crash may take the copy back to an earlier write, with its `next_offset`.
        """
        batch = WriteBatch(raw_mode=True)
        for key, value in changes:
            if value is None:
                batch.delete(key)
            else:
                batch.put(key, value)
        batch.put(_NEXT_OFFSET, b"%d" % next_offset)
        # The write-ahead log doubles the cost of a large write. Once it has missed one it must
        # miss all until a flush, or a crash would leave the later offset without the earlier data.
        self._has_unlogged = batch.size_in_bytes() > _LARGEST_LOGGED or (
            self._has_unlogged
            and self._has("num-entries-active-mem-table", "num-immutable-mem-table")
        )
        options = WriteOptions()
        options.disable_wal = self._has_unlogged  # type: ignore[method-assign,assignment]
        with self._using() as db:
            db.write(batch, options)

    def settle(self) -> None:
        """Have all that was written reach the files soon, in the background."""
        if self._has_unlogged:
            with self._using() as db:
                db.flush(wait=False)

    def clear(self, reason: str) -> None:
        """Start again with no entries."""
        self._discard(reason)
        try:
            self._db = self._rocks.open(self._folder)
        except Exception as error:
            raise self._disk_failure(error) from error

    def close(self) -> None:
        """Release the files."""
        db, self._db = self._db, None
        if db is not None:
            with suppress(Exception):  # whatever is not flushed is in the changelog
                db.close()

    def _has(self, *properties: str) -> bool:
        with self._using() as db:
            return any(db.property_int_value(f"rocksdb.{name}") for name in properties)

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
        advice = "make room, or give the worker an empty directory"
        if os.strerror(errno.EMFILE) in str(error):
            advice = "raise `ulimit -Hn` to 100 for each partition, or add workers"
        return ShiftwatchError(f"the data directory failed: {error}. Nothing is lost: {advice}")
