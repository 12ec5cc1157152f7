"""Whether the worker can go on from where it stopped."""

from collections.abc import Iterator

from worker.doctor.finding import Finding, fault, ok, warning
from worker.doctor.survey import Survey
from worker.doctor.tail import Tail
from worker.envelope import CorruptError, NewerFormatError
from worker.kafka.acls import Acl
from worker.kafka.changelog import is_stray
from worker.kafka.group_offsets import group_offsets
from worker.kafka.topics import existing_topic
from worker.service.marker import MARKER_KEY, Marker
from worker.text import counted, some

# A marker ends every checkpoint, so it is missed only in the middle of one.
_LAST_RECORDS = 20


def check_progress(survey: Survey, topic: str) -> Iterator[Finding]:
    """Compare the stored position and the group's offsets with what the sensor topic holds."""
    changelog = survey.settings.changelog(topic)
    if not survey.can_read(topic) or Acl("Read", "group", survey.settings.app_id) in survey.lacking:
        return
    source = existing_topic(survey.cluster, topic)
    # In this order, so that a running worker cannot be ahead of what is asked for later.
    committed = group_offsets(survey.cluster, source)
    logged = Tail(survey, changelog) if survey.can_read(changelog) else None
    markers: dict[int, Marker] = {}
    for partition, sealed in sorted(_sealed_markers(logged).items() if logged else ()):
        place = f"partition {partition} of {changelog!r}"
        try:
            markers[partition] = Marker.from_bytes(sealed)
        except NewerFormatError as error:
            yield fault(f"{place}: {error}", "run the release that wrote it, or a later one")
        except CorruptError as error:
            yield warning(f"{place}: {error}", "start the worker; its next checkpoint replaces it")
    tail = Tail(survey, topic)
    if any(
        m.topic_id != source.id or m.position > tail.end.get(p, m.position)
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
    empty = {p for p, end in logged.end.items() if end == logged.first[p]} if logged else set()
    if stateless := [
        p
        for p, at in sorted(committed.items())
        if at > tail.first.get(p, at) and (p in empty or changelog in survey.absent)
    ]:
        yield warning(
            f"the group has an offset on partition {some(stateless)} of {topic!r}, and "
            f"{changelog!r} holds no state for it",
            "the worker goes on from there with every stream afresh; to have it learn from "
            "earlier records, move the group back",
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


def _sealed_markers(changelog: Tail) -> dict[int, bytes]:
    records = changelog.records(_LAST_RECORDS, skip=is_stray)
    return {r.partition: r.value for r in records if r.key == MARKER_KEY and r.value}
