"""Reading any stretch of a partition as arrays, outside the group's fetches."""

import asyncio
import logging
from collections.abc import Iterator
from typing import Any

from aiokafka import errors
from aiokafka.consumer.fetcher import READ_COMMITTED
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.structs import TopicPartition

from worker.errors import ShiftwatchError
from worker.faust_bridge.batch import Place
from worker.faust_bridge.consumer import BatchThread
from worker.faust_bridge.unpacking import Aborted, Part, unpack, whole_batch

log = logging.getLogger(__name__)

_BYTES_A_FETCH = 2 * 2**20
_WAIT_MS = 100
_RETRY_SECONDS = 0.2
_EMPTY_ANSWERS = 10
# A broker answers a connection's requests in turn, and aiokafka's first has fetches waiting on it.
_CONNECTION = 2


class OffsetGoneError(Exception):
    """The partition no longer has the offset that was asked for."""


class RawLog:
    """One partition's committed records. Reading waits for as long as the broker is away."""

    def __init__(self, thread: BatchThread, place: Place) -> None:
        self._thread = thread
        self._place = place

    async def read(self, offset: int, floor: int) -> Iterator[Part] | None:
        """One fetch, from the batch that holds `offset` on, less the records below `floor`.

        None if compaction has left nothing from `offset` on. Raises OffsetGoneError.
        """
        try:
            found = await self._thread.run(self._fetch(offset))
        except errors.KafkaError as error:
            raise self._failure(error) from error
        return found and self._unpacked(found[0], floor, found[1])

    def _unpacked(self, fetched: bytes, floor: int, aborted: Aborted) -> Iterator[Part]:
        try:
            yield from unpack(fetched, floor, aborted)
        except errors.KafkaError as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> ShiftwatchError:
        return ShiftwatchError(f"cannot read {self._place.topic!r}: {error!r}")

    async def _fetch(self, offset: int) -> tuple[bytes, Aborted] | None:
        client, empty = self._thread._ensure_consumer()._client, 0
        while empty < _EMPTY_ANSWERS:
            try:
                stable, aborted, fetched = await self._ask(client, offset)
            except errors.KafkaError as error:
                if not (error.retriable or isinstance(error, errors.UnknownError)):
                    raise
                log.debug("%s will be asked for again: %r", self._place, error)
                client.add_topic(self._place.topic)
                client.force_metadata_update()
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            if whole_batch(fetched, 0):
                return fetched, aborted
            # A new leader may not know yet that these offsets are committed.
            empty = empty + 1 if stable > offset and not fetched else 0
        return None

    async def _ask(self, client: Any, offset: int) -> tuple[int, Aborted, bytes]:
        """The last stable offset, the aborted transactions and the batches."""
        topic, partition = self._place
        leader = client.cluster.leader_for_partition(TopicPartition(topic, partition))
        if leader is None or leader < 0:
            raise errors.LeaderNotAvailableError
        wanted = [(topic, [(partition, offset, _BYTES_A_FETCH)])]
        request = FetchRequest(_WAIT_MS, 1, _BYTES_A_FETCH, READ_COMMITTED, wanted)
        response = await client.send(leader, request, group=_CONNECTION)
        if not response.topics:  # the answer to a client that is over its quota
            raise errors.RequestTimedOutError
        answer = response.topics[0][1][0]
        if (error := errors.for_code(answer[1])) is errors.OffsetOutOfRangeError:
            raise OffsetGoneError(f"{self._place} no longer has the offset {offset}")
        if error is not errors.NoError:
            raise error
        aborted = answer[-3 if response.API_VERSION >= 11 else -2]
        return answer[3], aborted or (), answer[-1] or b""
