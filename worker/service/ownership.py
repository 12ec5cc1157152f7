"""A partition's offset in the consumer group, which only the partition's owner can commit."""

import asyncio
import time

from worker.faust_bridge.batch import Place
from worker.faust_bridge.group import Group
from worker.service.store import PartitionLostError


class Ownership:
    """Commits, one at a time. Each that is accepted shows the partition to be this worker's."""

    def __init__(self, place: Place, group: Group, committed: int) -> None:
        self._place = place
        self._group = group
        self._committed = committed
        self._sure_until = 0.0
        self._lock = asyncio.Lock()

    @property
    def is_certain(self) -> bool:
        """Whether the last commit is so recent that the group cannot have moved on."""
        return time.monotonic() < self._sure_until

    async def confirm(self) -> None:
        """Commit the old offset again. Raises PartitionLostError."""
        async with self._lock:
            await self._commit(self._committed)

    async def advance(self, offset: int) -> None:
        """Commit a new offset. Raises PartitionLostError."""
        async with self._lock:
            if offset != self._committed:
                await self._commit(offset)

    async def _commit(self, offset: int) -> None:
        asked = time.monotonic()
        if not await self._group.commit(self._place, offset):
            raise PartitionLostError("the group has taken it away")
        self._committed, self._sure_until = offset, asked + self._group.lease
