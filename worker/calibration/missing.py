"""Publishing only the models that are missing, such that a run may be killed and repeated."""

from collections.abc import Iterable, Iterator

from worker.kafka.cluster import Cluster
from worker.kafka.model_topic import ModelPublisher, current_names, unfinished_key
from worker.models.binding import Binding, monitor_of


class MissingModels:
    """Judges by the models topic as it is when this is made.

    A monitor's models go out one by one, so to have some is not to have all. They are enclosed by
    a mark and its removal, and the one partition keeps that order however the process ends.
    """

    def __init__(self, cluster: Cluster, publisher: ModelPublisher) -> None:
        self._publisher = publisher
        self._names = current_names(cluster)

    def count(self, monitor: str) -> int:
        """How many current models the monitor has, whether or not a worker could use them."""
        return sum(monitor_of(name) == monitor for name in self._names)

    def was_cut_short(self, monitor: str) -> bool:
        """Whether an earlier run began to publish the monitor's models, and did not finish."""
        return unfinished_key(monitor) in self._names

    def among(self, monitor: str, bindings: Iterable[Binding]) -> Iterator[Binding]:
        """Those that would replace nothing. Publish each before asking for the next."""
        marked = self.was_cut_short(monitor)
        for binding in bindings:
            if binding.record_key not in self._names:
                if not marked:
                    self._publisher.mark(monitor, unfinished=True)
                    marked = True
                yield binding
        self._publisher.mark(monitor, unfinished=False)
        self._publisher.flush()  # or a fault in the next monitor would lose what is queued
