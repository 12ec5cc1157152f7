"""Spreading a checkpoint over time."""

import asyncio
import time
from contextlib import suppress


class Pace:
    """A checkpoint written in one burst keeps this worker and the broker from their other work."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.has_time = seconds > 0
        """Whether the work is ahead of its schedule, and nothing waits for it."""
        self._began = time.monotonic()
        self._seconds = seconds
        self._hurried = asyncio.Event()

    def hurry(self) -> None:
        """End the rest under way, and allow no other."""
        self.has_time = False
        self._hurried.set()

    async def rest(self, done: float) -> None:
        """Wait until this fraction of the work is due."""
        ahead = self._began + done * self._seconds - time.monotonic()
        self.has_time = ahead > 0 and not self._hurried.is_set()
        if self.has_time:
            with suppress(TimeoutError):
                async with asyncio.timeout(ahead):
                    await self._hurried.wait()
