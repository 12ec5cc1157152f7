"""What a worker's partitions share."""

from dataclasses import dataclass
from typing import Self

from worker.config.settings import Settings
from worker.faust_bridge.batch import Place
from worker.kafka.cluster import Cluster
from worker.kafka.model_feed import ModelFeed
from worker.kafka.sending import Sender
from worker.kafka.topics import Topic, changelog_topic, existing_topic, models_topic, plain_topic
from worker.monitoring.meters import Meters
from worker.pipeline.counts import Counts


@dataclass(frozen=True)
class Context:
    """Settings, topics and clients. `sources` and `changelogs` are by sensor topic."""

    settings: Settings
    cluster: Cluster
    sources: dict[str, Topic]
    changelogs: dict[str, Topic]
    alerts: Topic
    dead_letters: Topic
    sender: Sender
    models: ModelFeed
    meters: Meters

    @property
    def counts(self) -> Counts:
        """Of events that belong to no monitor."""
        return self.meters.common

    def changelog_of(self, place: Place) -> Place:
        """Where a sensor partition's state is logged."""
        return Place(self.changelogs[place.topic].name, place.partition)

    @classmethod
    def connect(cls, settings: Settings, meters: Meters) -> Self:
        """Check the sensor topics, and create or check the worker's own."""
        settings.require_topics()
        cluster = Cluster(settings)
        sources = {name: existing_topic(cluster, name) for name in settings.topics}
        changelogs = {name: changelog_topic(cluster, topic) for name, topic in sources.items()}
        alerts = plain_topic(cluster, settings.alerts)
        dead_letters = plain_topic(cluster, settings.dead_letters)
        sender = Sender(cluster, [alerts, dead_letters], bulk=list(changelogs.values()))
        models = ModelFeed(cluster, models_topic(cluster), meters.common, meters.ignored_models)
        topics = sources, changelogs, alerts, dead_letters
        return cls(settings, cluster, *topics, sender, models, meters)
