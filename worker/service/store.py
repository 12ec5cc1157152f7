"""A partition's state: the changelog, which is the truth, and its local copy."""

import asyncio
import logging
from collections.abc import Iterator, Sequence

from worker.faust_bridge.batch import Place
from worker.faust_bridge.raw_log import OffsetGoneError
from worker.faust_bridge.table import TableLostError, TablePartition
from worker.kafka.changelog import Changelog
from worker.pipeline.counts import Counts
from worker.pipeline.shelf import Change
from worker.service.marker import MARKER_KEY
from worker.service.restoring import Restoration

log = logging.getLogger(__name__)


class PartitionLostError(Exception):
    """The partition can be written no more. What is in memory must be dropped."""


class Store:
    """`restore` comes first. Reads go to `table`."""

    def __init__(self, place: Place, changelog: Changelog, table: TablePartition) -> None:
        self.table = table
        self.was_empty = False
        """Whether `restore` found a changelog with no records."""
        self._place = place
        self._changelog = changelog
        self._end = 0
        self._strays: set[bytes] = set()
        self.progress = 0.0
        """Of `restore`, from 0 to 1."""

    async def restore(self, first: int, end: int, counts: Counts) -> None:
        """Bring the local copy up to date with a changelog that runs from `first` to `end`."""
        self.was_empty = first == end
        if self.table.next_offset > end:
            self.table.clear("it is ahead of the changelog, which has lost records")
        elif 0 < self.table.next_offset < first:
            self.table.clear("the changelog has lost the records that follow it")
        self._end = start = self.table.next_offset
        if start == end:
            self.progress = 1.0
            return
        restoration = Restoration(self.table.changelog, onto_nothing=self.table.is_new)
        try:
            async for changes, complete, progress in restoration.chunks(max(start, first), end):
                await asyncio.sleep(0)
                await self.table.wait_for_room()
                self.table.write(changes, complete)
                self.progress = max(self.progress, progress)
        except OffsetGoneError as error:  # the next opening asks for the offsets again
            log.warning("%s starts its restore again: %s", self._place, error)
            raise TableLostError(str(error)) from error
        self.table.settle()
        self._end, self._strays = end, set(restoration.strays)
        log.info("%s: restored up to offset %d of the changelog", self._place, self._end)
        if self._strays:
            counts["stray_records"] += len(self._strays)
            log.warning(
                "%s: %d records that a former owner wrote late are passed over",
                self._place,
                len(self._strays),
            )

    def repairs(self) -> Iterator[Change]:
        """The true values of keys whose last record is a stray, which compaction would keep."""
        strays, self._strays = self._strays, set()
        return ((key, self.table.get(key)) for key in sorted(strays))

    async def append(self, changes: Sequence[Change]) -> None:
        """Add to the changelog, and wait. Raises PartitionLostError if another has written."""
        if not await self._changelog.append(changes, self._end):
            raise PartitionLostError("another worker has written to its changelog")
        self._end += len(changes)
        await self.table.wait_for_room()

    def keep(self, changes: Sequence[Change]) -> None:
        """Copy what has just been appended."""
        self.table.write(changes, self._end)
        if changes and changes[-1][0] == MARKER_KEY:
            self.table.settle()

    def knows(self, end: int) -> bool:
        """Whether all records before `end` were read or written here. No append may be running."""
        return end <= self._end
