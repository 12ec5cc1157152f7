"""The event loop's signs of life, which another thread can read."""

import asyncio
import time

_BEAT = 0.05


class Pulse:
    """Notes each turn that the loop gives it, and whether the worker is ready."""

    def __init__(self) -> None:
        self.ready = False
        self.longest_pause = 0.0
        """Seconds between two beats, since the worker was first ready."""
        self._latest = time.monotonic()

    @property
    def pause(self) -> float:
        """Seconds since the last beat."""
        return time.monotonic() - self._latest

    async def beat(self) -> None:
        """Until cancelled."""
        started = False
        while True:
            self._latest = time.monotonic()
            started |= self.ready
            await asyncio.sleep(_BEAT)
            if started:
                self.longest_pause = max(self.longest_pause, self.pause)
