"""One look at every topic that the settings name, for all checks to share."""

from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection

from worker.kafka.acls import Acl, reading, worker_acls
from worker.kafka.cluster import Cluster, explained
from worker.kafka.permissions import DENIED


class Survey:
    """Each topic is in one of `topics`, `absent` and `hidden`."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.settings = settings = cluster.settings
        self.references = sorted(
            {name for m in settings.monitors for name in m.reference_topics + m.fault_topics}
        )
        self.topics: dict[str, Any] = {}
        """confluent-kafka's TopicDescription."""
        self.absent: set[str] = set()
        self.hidden: set[str] = set()
        """Not to be described by this principal, whether or not they exist."""
        self.lacking: list[Acl] = []
        """The worker's missing ACLs, once they have been checked."""
        names = {need.name for need in worker_acls(settings, {}) if need.kind == "topic"}
        asked = TopicCollection(sorted(names.union(self.references)))
        with explained("describe the topics"):
            answers = cluster.admin.describe_topics(asked, request_timeout=cluster.timeout)
            for name, answer in answers.items():
                try:
                    self.topics[name] = answer.result()
                except KafkaException as error:
                    if error.args[0].code() not in (*DENIED, KafkaError.UNKNOWN_TOPIC_OR_PART):
                        raise
                    (self.hidden if error.args[0].code() in DENIED else self.absent).add(name)
        self.partitions = {name: len(topic.partitions) for name, topic in self.topics.items()}

    def led(self, name: str) -> list[int]:
        """The partitions that have a leader."""
        return [p.id for p in self.topics[name].partitions if p.leader and p.leader.id >= 0]

    def can_read(self, name: str) -> bool:
        """False where another check has already said why not."""
        denied = any(need in self.lacking for need in reading(self.settings, [name]))
        return name in self.topics and not denied and bool(self.led(name))
