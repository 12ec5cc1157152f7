"""What the worker counts from its start."""

from collections.abc import Iterable

from prometheus_client import Histogram

from worker.config.settings import Settings
from worker.pipeline.counts import Counts

_CHECKPOINT_BUCKETS = 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 7.5, 10, 20, 30, 60, 120


class Meters:
    """Written on the worker's loop, and safe to read on another thread."""

    def __init__(self, settings: Settings) -> None:
        self.common = Counts()
        """Events that belong to no monitor."""
        self.monitors = {monitor.name: Counts() for monitor in settings.monitors}
        self.records = dict.fromkeys(settings.topics, 0)
        self.ignored_models: set[bytes] = set()
        self.checkpoints = Histogram(
            "shiftwatch_checkpoint_duration_seconds",
            "Time from a checkpoint's start to its commit.",
            buckets=_CHECKPOINT_BUCKETS,
            registry=None,
        )

    def total(self) -> Counts:
        """A copy of all the counts, added up."""
        total = Counts()
        parts: Iterable[Counts] = self.common, *self.monitors.values()
        for counts in parts:
            total.update(dict(counts))  # copied at a stroke, since the loop may add a name
            total.allowed_false_alarms += counts.allowed_false_alarms
        return total
