"""The worker's signs of life, which another thread can read."""

import asyncio
import time

STUCK_SECONDS = 120.0
"""Far longer than the longest single step, which is to compile a detector and simulate its null."""
SURVEY_SECONDS = 3.0
"""Between two questions to the broker."""

_BEAT = 0.05


class Pulse:
    """Written on the worker's loop. Reading it never waits for that loop."""

    def __init__(self, session_timeout: float) -> None:
        self.longest_pause = 0.0
        """Seconds for which the event loop stood still, since the worker was first scoring."""
        self._patience = session_timeout + SURVEY_SECONDS
        self._scoring = False
        self._turned_at: float | None = None
        self._answered_at = time.monotonic()

    @property
    def is_alive(self) -> bool:
        """Before the first turn the worker is connecting, which has a time limit of its own."""
        return self._turned_at is None or time.monotonic() - self._turned_at < STUCK_SECONDS

    @property
    def answer_age(self) -> float:
        """Seconds since the broker last answered."""
        return time.monotonic() - self._answered_at

    @property
    def obstacle(self) -> str | None:
        """Why the worker is not ready."""
        if not self.is_alive:
            return "it is stuck"
        if self._turned_at is None:
            return "it is connecting"
        if (age := self.answer_age) > self._patience:
            return f"the broker has not answered for {age:.0f} s"
        return None if self._scoring else "it is joining, restoring or leaving partitions"

    def note_turn(self, *, scoring: bool) -> None:
        """The event loop and the consumer's thread have both had a turn."""
        self._scoring, self._turned_at = scoring, time.monotonic()

    def note_answer(self) -> None:
        """The broker has answered."""
        self._answered_at = time.monotonic()

    async def time_pauses(self) -> None:
        """Until cancelled."""
        started = False
        while True:
            started, since = started or self._scoring, time.monotonic()
            await asyncio.sleep(_BEAT)
            if started:
                self.longest_pause = max(self.longest_pause, time.monotonic() - since)
