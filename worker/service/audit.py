"""Noticing that a topic has been deleted, recreated or given more partitions under the worker."""

import asyncio

from worker.errors import ShiftwatchError
from worker.kafka.topics import Topic, topics_now
from worker.service.context import Context

AUDIT_SECONDS = 3.0


async def audit_topics(context: Context) -> None:
    """Raise once a topic is no longer what it was at the start."""
    sources = context.sources.values()
    own = *context.changelogs.values(), context.alerts, context.dead_letters, context.models.topic
    earlier: set[str] = set()
    while True:
        await asyncio.sleep(AUDIT_SECONDS / 3 if earlier else AUDIT_SECONDS)
        now = await topics_now(context.cluster, [topic.name for topic in (*sources, *own)])
        faults = {
            fault
            for topic in (*sources, *own)
            if topic.name in now and (fault := _fault(topic, now[topic.name], topic in sources))
        }
        # Twice, because one broker's answer can be out of date.
        if confirmed := faults & earlier:
            raise ShiftwatchError("; ".join(sorted(confirmed)))
        earlier = faults


def _fault(was: Topic, now: Topic | None, is_source: bool) -> str | None:
    if now is None:
        return f"the topic {was.name!r} has been deleted"
    if now.id != was.id:
        return f"the topic {was.name!r} has been deleted and created again"
    if is_source and now.partitions > was.partitions:
        return (
            f"the topic {was.name!r} has grown from {was.partitions} to {now.partitions} "
            "partitions; restart the worker to take them up"
        )
    return None
