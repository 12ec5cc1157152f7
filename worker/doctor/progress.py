"""Whether the worker can go on from where it stopped."""

from collections.abc import Iterator
from contextlib import closing

from confluent_kafka import TopicPartition

from worker.doctor.finding import Finding, counted, fault, ok, some, warning
from worker.doctor.survey import Survey
from worker.doctor.tail import Tail
from worker.envelope import CorruptError, NewerFormatError
from worker.kafka.acls import Acl
from worker.kafka.cluster import explained
from worker.kafka.topics import existing_topic
from worker.service.marker import MARKER_KEY, Marker

# A marker ends every checkpoint, so it is missed only in the middle of one.
_LAST_RECORDS = 20


def check_progress(survey: Survey, topic: str) -> Iterator[Finding]:
    """Compare the stored position and the group's offsets with what the sensor topic holds."""
    changelog = survey.settings.changelog(topic)
    if not survey.can_read(topic) or Acl("Read", "group", survey.settings.app_id) in survey.lacking:
        return
    markers: dict[int, Marker] = {}
    for partition, sealed in sorted(_sealed_markers(survey, changelog).items()):
        place = f"partition {partition} of {changelog!r}"
        try:
            markers[partition] = Marker.from_bytes(sealed)
        except NewerFormatError as error:
            yield fault(f"{place}: {error}", "run the release that wrote it, or a later one")
        except CorruptError as error:
            yield warning(f"{place}: {error}", "start the worker; its next checkpoint replaces it")
    # The ends are asked for last, so that a running worker cannot be ahead of them.
    committed, tail = _committed(survey, topic), Tail(survey, topic)
    topic_id = existing_topic(survey.cluster, topic).id
    if any(
        m.topic_id != topic_id or m.position > tail.end.get(p, m.position)
        for p, m in markers.items()
    ):
        yield fault(
            f"{topic!r} has been recreated or cut back since the state in {changelog!r} was stored",
            "use a new app id, or stop the workers and delete the changelog; "
            "every stream starts afresh",
        )
        return
    if uncommitted := sorted(markers.keys() - committed.keys()):
        yield warning(
            f"the group's offsets have expired or been deleted, for partition {some(uncommitted)} "
            f"of {topic!r}",
            "start the worker; it goes on from the position in its changelog",
        )
    stored = {p: marker.position for p, marker in markers.items()}
    positions = {
        p: max(stored.get(p, 0), committed.get(p, 0))
        for p in tail.end
        if p in stored or p in committed
    }
    yield _backlog(topic, tail, positions)


def _backlog(topic: str, tail: Tail, positions: dict[int, int]) -> Finding:
    if not positions:
        return ok(f"no worker has stored a position on {topic!r} yet")
    if lost := {p: tail.first[p] - at for p, at in sorted(positions.items()) if at < tail.first[p]}:
        return fault(
            f"{counted(sum(lost.values()), 'offset')} of {topic!r} expired before the worker read "
            f"them, on partition {some(lost)}",
            "start the worker, which goes on from the oldest record left, and raise the topic's "
            "retention above the longest outage",
        )
    behind = sum(max(tail.end[p] - at, 0) for p, at in positions.items())
    return ok(f"the last checkpoint is {counted(behind, 'offset')} behind the end of {topic!r}")


def _sealed_markers(survey: Survey, changelog: str) -> dict[int, bytes]:
    if not survey.can_read(changelog):
        return {}
    records = Tail(survey, changelog).records(_LAST_RECORDS)
    return {r.partition: r.value for r in records if r.key == MARKER_KEY and r.value}


def _committed(survey: Survey, topic: str) -> dict[int, int]:
    cluster, group = survey.cluster, survey.settings.app_id
    places = [TopicPartition(topic, p) for p in range(survey.partitions[topic])]
    # The admin client's call for this can crash the process if the coordinator restarts.
    with closing(cluster.reader(group)) as reader, explained(f"read the offsets of {group!r}"):
        found = reader.committed(places, cluster.timeout)
    return {place.partition: place.offset for place in found if place.offset >= 0}
