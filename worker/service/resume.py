"""Deciding where, and under which models, a newly assigned partition goes on."""

import asyncio
import logging

from worker.errors import ShiftwatchError
from worker.faust_bridge.batch import Place
from worker.faust_bridge.group import Group
from worker.service.checkpoint import PartitionLostError
from worker.service.context import Context
from worker.service.marker import MARKER_KEY, Marker

log = logging.getLogger(__name__)


async def resume_point(place: Place, context: Context, group: Group) -> Marker:
    """The marker to go on from, with `scored_until` known. Raises PartitionLostError."""
    table, topic_id = group.table(place), context.sources[place.topic].id
    (first, end), (log_first, log_end), committed = await asyncio.gather(
        group.offset_range(place), group.offset_range(table.changelog), group.committed(place)
    )
    if log_first < log_end != table.next_offset:
        if not await group.commit(place, committed or first):
            raise PartitionLostError
        raise ShiftwatchError(
            f"the local copy of {table.changelog} ends at offset {table.next_offset}, and the "
            f"changelog at {log_end}; restart the worker, without its data directory if this recurs"
        )
    if (sealed := table.get(MARKER_KEY)) is not None:
        marker = Marker.from_bytes(sealed)
        _require_same_topic(place, table.changelog, marker, topic_id, end)
        # An operator may move the group forward to skip a backlog.
        position = max(marker.position, min(committed or 0, end))
    else:
        position = end if context.settings.start == "latest" else first
        position = committed if committed is not None and committed <= end else position
        marker = Marker(topic_id, position, context.models.catalog.version, position)
    if position < first:
        context.counts["expired_offsets"] += first - position
        log.error("%s: offsets %d to %d were deleted before being read", place, position, first - 1)
    scored_until = end if marker.scored_until is None else marker.scored_until
    return marker._replace(position=max(position, first), scored_until=scored_until)


def _require_same_topic(
    place: Place, changelog: Place, marker: Marker, topic_id: str, end: int
) -> None:
    if marker.topic_id != topic_id or marker.position > end:
        raise ShiftwatchError(
            f"{place} is not the partition that the stored state came from: the topic has been "
            f"recreated or cut back. Use a new app id, or delete {changelog.topic!r}"
        )
