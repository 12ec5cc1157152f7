"""The offsets of the workers' group, as seen from outside it."""

from contextlib import closing

from confluent_kafka import TopicPartition

from worker.commit_note import commit_note, is_stale
from worker.kafka.cluster import Cluster, explained
from worker.kafka.retrying import NO_COORDINATOR, retried
from worker.kafka.topics import Topic


def group_offsets(cluster: Cluster, topic: Topic) -> dict[int, int]:
    """By partition, without those that are for an earlier topic of this name."""
    group, timeout = cluster.settings.app_id, cluster.timeout
    places = [TopicPartition(topic.name, p) for p in range(topic.partitions)]
    # The admin client's call for this can crash the process if the coordinator restarts.
    with closing(cluster.reader(group)) as reader, explained(f"read the offsets of {group!r}"):
        found = retried(lambda: reader.committed(places, timeout), NO_COORDINATOR, timeout)
    return {
        place.partition: place.offset
        for place in found
        if place.offset >= 0 and not is_stale(_note(place, topic), topic.id)
    }


def _note(place: TopicPartition, topic: Topic) -> str:
    """The client can read past the end of a commit's metadata, so any bytes may follow it."""
    try:
        note = place.metadata or ""
    except UnicodeDecodeError as error:
        note = error.object.decode(errors="replace")
    return note[: len(commit_note(topic.id))]
