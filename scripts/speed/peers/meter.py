"""A peer's count of its own messages, over one window."""

import sys
import time

RESULT = "window:"


class Meter:
    """Prints the messages, seconds and CPU seconds of a window that opens after a lead-in."""

    def __init__(self, lead_in: float, seconds: float) -> None:
        self._lead_in, self._seconds = lead_in, seconds
        self._count, self._look_at = 0, 1
        self._first: float | None = None
        self._opening: tuple[int, float, float] | None = None

    def add(self, messages: int = 1) -> None:
        self._count += messages
        if self._count >= self._look_at:  # so that the clock costs a message nothing
            self._look_at = self._count + 100
            self._look(time.monotonic())

    def _look(self, now: float) -> None:
        if self._first is None:
            self._first = now
        elif self._opening is None:
            if now >= self._first + self._lead_in:
                self._opening = self._count, now, time.process_time()
        elif now >= self._opening[1] + self._seconds:
            count, start, cpu = self._opening
            figures = self._count - count, now - start, time.process_time() - cpu
            sys.stdout.write(f"{RESULT} {' '.join(map(str, figures))}\n")
            self._look_at = sys.maxsize
