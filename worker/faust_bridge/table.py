"""One partition of a Faust table, read and written outside any event."""

from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from faust.types import TP

from worker.faust_bridge.batch import Place

# Faust's defaults, 2 GiB of cache and three buffers of 64 MiB, are for each partition.
ROCKSDB_OPTIONS = {
    "block_cache_size": 4 * 2**20,
    "write_buffer_size": 8 * 2**20,
    "max_write_buffer_number": 2,
    "max_open_files": 64,
    "bloom_filter_size": 10,
}


class TablePartition:
    """The local RocksDB copy of one changelog partition."""

    def __init__(self, table: Any, changelog: Place) -> None:
        self.changelog = changelog
        self._store = table.data
        self._tp = TP(*changelog)

    def get(self, key: bytes) -> bytes | None:
        """The stored value, if there is one."""
        value: bytes | None = self._store._db_for_partition(self._tp.partition).get(key)
        return value

    def scan(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """The entries whose keys start with `prefix`."""
        for key, value in self._store._db_for_partition(self._tp.partition).items(from_key=prefix):
            if not key.startswith(prefix):
                return
            yield key, value

    @property
    def next_offset(self) -> int:
        """The changelog offset up to which this copy is complete."""
        offset = self._store.persisted_offset(self._tp)
        return 0 if offset is None else int(offset) + 1

    def write(self, entries: Sequence[tuple[bytes, bytes | None]], last_offset: int) -> None:
        """Store entries that the changelog already holds, up to `last_offset`. None deletes."""
        place = {"tp": self._tp, "partition": self._tp.partition, "offset": last_offset}
        events = [
            SimpleNamespace(message=SimpleNamespace(key=k, value=v, **place)) for k, v in entries
        ]
        self._store.apply_changelog_batch(events, to_key=None, to_value=None)
