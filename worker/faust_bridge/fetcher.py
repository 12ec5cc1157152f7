"""aiokafka's fetcher, made to give arrays in place of records, and to bound what it holds."""

from collections.abc import Collection, Iterator
from types import SimpleNamespace
from typing import Any

from aiokafka.consumer import consumer, fetcher

from worker.faust_bridge.unpacking import Aborted, Part, compile_now, unpack, whole_batch

IDLE_WAIT_MS = 100
"""Faust's 1.5 s holds up every partition that was not in the waiting request."""

_BUSY_WAIT_MS = 25
_WORTH_A_FETCH = 2**19
_BYTES_A_FETCH = 8 * 2**20


class _Fetched:
    """In place of `MemoryRecords`."""

    def __init__(self, content: bytes | None) -> None:
        self.content = content or b""

    def has_next(self) -> bool:
        return whole_batch(self.content, 0) > 0

    def size_in_bytes(self) -> int:
        """Told of bytes that hold no whole batch, aiokafka would skip an offset."""
        return 0


class _Parts:
    """In place of `PartitionRecords`: what aiokafka takes for a record is a whole part."""

    def __init__(
        self, _tp: Any, fetched: _Fetched, aborted: Aborted | None, offset: int, *_: Any
    ) -> None:
        self.next_fetch_offset = offset
        self._parts = unpack(fetched.content, offset, aborted or ())

    def __iter__(self) -> Iterator[Part]:
        for part in self._parts:
            self.next_fetch_offset = part.end
            yield part


def _is_behind(partition: Any) -> bool:
    return bool(partition.has_valid_position and partition.position < (partition.lso or 0))


class PartFetcher(fetcher.Fetcher):  # type: ignore[misc]
    """Holds at most one answer of each broker, and fetches ahead only while there is a backlog.

    Without one, an early answer would be small, and its records would age while it waits.
    """

    wanted: Collection[Any] = ()
    """The partitions to fetch. Each must have been given a position."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options |= {
            "isolation_level": "read_committed",  # Faust would score aborted records
            "fetch_max_wait_ms": IDLE_WAIT_MS,
            "fetch_max_bytes": _BYTES_A_FETCH,
            # Behind a slow agent, aiokafka would go on until it held a fetch of every partition.
            "prefetch_backoff": 3600.0,
        }
        super().__init__(*arguments, **options)

    @classmethod
    def install(cls) -> None:
        """aiokafka has no hook for any of these."""
        consumer.Fetcher, fetcher.MemoryRecords, fetcher.PartitionRecords = cls, _Fetched, _Parts
        compile_now()

    def pace(self, portion: int, *, is_busy: bool) -> None:
        """While records flow, let the broker gather some: a batch has a cost whatever its size."""
        self._max_partition_fetch_bytes = portion
        self._fetch_min_bytes = _WORTH_A_FETCH if is_busy else 1
        self._fetch_max_wait_ms = _BUSY_WAIT_MS if is_busy else IDLE_WAIT_MS

    def _create_fetch_waiter(self) -> Any:
        self._notify(self._wait_consume_future)
        return super()._create_fetch_waiter()

    def _get_actions_per_node(self, assignment: Any) -> Any:
        tps = [tp for tp in assignment.tps if tp in self.wanted]
        if not (self._fetch_waiters or any(_is_behind(assignment.state_value(tp)) for tp in tps)):
            tps = []
        view = SimpleNamespace(tps=tps, state_value=assignment.state_value)
        return super()._get_actions_per_node(view)
