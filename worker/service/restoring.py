"""Reading a changelog newest first, so that values which were replaced are never stored."""

from collections.abc import AsyncGenerator, Iterator
from typing import NamedTuple

from worker.faust_bridge.raw_log import RawLog
from worker.kafka.changelog import has_stray_headers
from worker.pipeline.packed import KEY_AT, KEY_SIZE, OFFSET, VALUE_AT, VALUE_SIZE, Packed
from worker.pipeline.shelf import Change

_FIRST_SPAN = 2048
_MEMORY = 32 * 2**20
_BYTES_A_KEY = 120
_RECORDS_A_CHUNK = 4096


class Chunk(NamedTuple):
    """Changes to store, in order."""

    changes: list[Change]
    complete: int
    """Once they are stored, no record below this offset need be read again."""
    progress: float
    """The share of the offsets that has been read. It steps back if a span is read twice."""


class Restoration:
    """Goes back through spans of offsets, and remembers the newest offset of each key.

    With no room for more keys, it reads what is left oldest first, which needs no memory.
    """

    def __init__(self, log: RawLog, *, onto_nothing: bool) -> None:
        """With `onto_nothing`, the table is empty, so most tombstones have nothing to delete."""
        self.strays: dict[bytes, int] = {}
        """The offsets of strays that are their key's last record, of those read so far."""
        self._log = log
        self._onto_nothing = onto_nothing
        self._newest: dict[bytes, int] = {}
        self._room = _MEMORY
        self._is_forward = False

    async def chunks(self, start: int, end: int) -> AsyncGenerator[Chunk]:
        """What brings a table from `start` to `end`. Raises OffsetGoneError."""
        # Spans grow, because compaction leaves a long log mostly empty.
        stop, span = end, _FIRST_SPAN

        def progress(records: Packed, lowest: int) -> float:
            return (end - stop + int(records.offsets[-1]) + 1 - lowest) / (end - start)

        while stop > start and self._room > 0:
            lowest = max(stop - span, start)
            async for records in self._records(lowest, stop, floor=start):
                lowest = min(lowest, int(records.offsets[0]))
                yield Chunk(list(self._changes(records)), start, progress(records, lowest))
                if self._room <= 0:
                    break
            else:
                stop, span = lowest, span + span // 4
        self._is_forward = True
        async for records in self._records(start, stop, floor=start):
            changes = list(self._changes(records))
            complete = self._complete(int(records.offsets[-1]) + 1)
            yield Chunk(changes, complete, progress(records, start))
        yield Chunk([], self._complete(end), 1.0)

    def _complete(self, offset: int) -> int:
        # Until they are covered, a restart must find the strays again.
        return min(offset, min(self.strays.values(), default=offset))

    async def _records(self, offset: int, stop: int, floor: int) -> AsyncGenerator[Packed]:
        """Up to `stop`. A batch is fetched whole, so the first is taken back as far as `floor`."""
        while offset < stop and (parts := await self._log.read(offset, floor)):
            for records, end in parts:
                count = int(records.offsets.searchsorted(stop))
                for first in range(0, count, _RECORDS_A_CHUNK):
                    yield records.part(first, min(first + _RECORDS_A_CHUNK, count))
                floor = offset = max(offset, end)

    def _changes(self, records: Packed) -> Iterator[Change]:
        content, newest, strays = records.content, self._newest, self.strays
        columns = records.rows.T[[KEY_AT, KEY_SIZE, VALUE_AT, VALUE_SIZE, OFFSET]].tolist()
        for key_at, key_size, value_at, size, offset in zip(*columns, strict=True):
            key = content[key_at : key_at + key_size]
            if (known := newest.get(key, -1)) >= offset or not key:
                continue
            value_end = value_at + size if size > 0 else value_at
            if has_stray_headers(content, value_end, offset):
                strays[key] = max(offset, strays.get(key, 0))
                continue
            if strays and strays.get(key, offset) < offset:
                del strays[key]
            if known >= 0:
                newest[key] = offset
            elif not self._is_forward:
                newest[key] = offset
                self._room -= _BYTES_A_KEY + key_size
                if size < 0 and self._onto_nothing:
                    continue
            yield key, None if size < 0 else content[value_at:value_end]
