"""Deciding where, and under which models, a newly assigned partition goes on."""

import asyncio
import logging

from worker.envelope import CorruptError
from worker.errors import ShiftwatchError
from worker.faust_bridge.batch import Place
from worker.faust_bridge.group import Group
from worker.service.context import Context
from worker.service.marker import MARKER_KEY, Marker
from worker.service.store import Store

log = logging.getLogger(__name__)


async def resume_point(place: Place, context: Context, group: Group, store: Store) -> Marker:
    """The marker to go on from, with `scored_until` known. The store must have been restored."""
    models = context.models
    first, end, committed, published = await asyncio.gather(
        group.first_offset(place),
        group.end_offset(place),
        group.committed(place),
        group.end_offset(Place(models.topic.name, models.partition)),
    )
    await models.catch_up(published)
    topic_id = context.sources[place.topic].id
    if marker := _stored_marker(place, context, store):
        if marker.topic_id != topic_id or marker.position > end:
            raise ShiftwatchError(
                f"{place} is not the partition that the stored state came from: the topic has "
                "been recreated or cut back. Use a new app id, or delete "
                f"{context.changelog_of(place).topic!r}"
            )
        # An operator may move the group forward to skip a backlog.
        position = max(marker.position, min(committed or 0, end))
        if position > marker.position:
            log.warning(
                "%s: the group has been moved forward, past offsets %d to %d",
                place,
                marker.position,
                position - 1,
            )
    else:
        position = end if context.settings.start == "latest" else first
        if committed is not None and committed <= end:
            position = committed
            if position > first and store.was_empty:
                context.counts["empty_changelogs"] += 1
                log.error(
                    "%s goes on from the group's offset %d, and its changelog is empty: "
                    "every stream starts afresh",
                    place,
                    position,
                )
        marker = Marker(topic_id, position, models.catalog.version, position)
    if position < first:
        context.counts["expired_offsets"] += first - position
        log.error("%s: offsets %d to %d were deleted before being read", place, position, first - 1)
    scored_until = end if marker.scored_until is None else marker.scored_until
    return marker._replace(position=max(position, first), scored_until=scored_until)


def _stored_marker(place: Place, context: Context, store: Store) -> Marker | None:
    if (sealed := store.table.get(MARKER_KEY)) is None:
        return None
    try:
        return Marker.from_bytes(sealed)
    except CorruptError as error:
        context.counts["corrupt_markers"] += 1
        log.error("%s goes on from the group's offset, under the latest models: %s", place, error)
        return None
