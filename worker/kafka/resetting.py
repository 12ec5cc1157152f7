"""What `reset` has to find out from the cluster."""

import time

from worker.kafka.cluster import Cluster
from worker.kafka.reading import TopicScan
from worker.kafka.topics import Topic, existing_topic
from worker.models.reset import Reset

_SEARCH_SECONDS = 3.0


def check_watched(cluster: Cluster, topic: str) -> None:
    """Raise unless the topic exists, and a worker of this app id has watched it."""
    existing_topic(cluster, topic, "check --topic")
    _changelog(cluster, topic)


def reset_from_now(cluster: Cluster, topic: str, key: bytes) -> Reset:
    """An order for the key, on whichever partition it is, at the topic's present end."""
    source = existing_topic(cluster, topic)
    return Reset(topic, source.id, key, TopicScan(cluster, source).ends)


def lacks_state(cluster: Cluster, topic: str, key: bytes) -> bool:
    """Whether the changelog surely holds nothing of the key. A large one is not read through."""
    deadline = time.monotonic() + _SEARCH_SECONDS
    for record in TopicScan(cluster, _changelog(cluster, topic)).records():
        if (record.key or b"").split(b"/", 2)[2:] == [key] or time.monotonic() > deadline:
            return False
    return True


def _changelog(cluster: Cluster, topic: str) -> Topic:
    advice = f"no worker has watched {topic!r} under this app id; check --app-id and --topic"
    return existing_topic(cluster, cluster.settings.changelog(topic), advice)
