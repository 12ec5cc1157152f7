"""Questions from the HTTP thread about state that only the worker's loop may touch."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from worker.faust_bridge.batch import Place
from worker.pipeline.stream import Phase

Answer = TypeVar("Answer")

_PATIENCE = 3.0  # well within Prometheus's default of 10 s for a scrape


class Standing(NamedTuple):
    """Where one of the worker's partitions stands. Only `restored` is known before it opens."""

    restored: float
    """From 0 to 1."""
    lag: int | None = None
    durable_at: float | None = None
    """The `time.monotonic` up to which its work is stored."""
    keys: Mapping[str, Mapping[Phase, int]] = {}
    """The streams in memory, by monitor."""


class Respondent(Protocol):
    """The worker. Asking changes no stream."""

    def standings(self) -> dict[Place, Standing]: ...
    def describe(self, key: bytes) -> dict[Place, list[dict[str, Any]]]: ...


class Enquiries:
    """Has each question answered between two turns of the worker's work."""

    def __init__(self) -> None:
        self._line: tuple[asyncio.AbstractEventLoop, Respondent] | None = None

    def direct_to(self, respondent: Respondent) -> None:
        """Called on the respondent's loop."""
        self._line = asyncio.get_running_loop(), respondent

    async def ask(self, question: Callable[[Respondent], Answer]) -> Answer:
        """Raises TimeoutError if the worker has not started, or is too busy."""
        if self._line is None:
            raise TimeoutError
        loop, respondent = self._line

        async def answer() -> Answer:
            return question(respondent)

        asked = asyncio.run_coroutine_threadsafe(answer(), loop)
        return await asyncio.wait_for(asyncio.wrap_future(asked), _PATIENCE)
