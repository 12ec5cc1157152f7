"""Every Prometheus metric. No label holds a key or anything else from a message."""

import time
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import NamedTuple

from prometheus_client import Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from worker.config.settings import Settings
from worker.faust_bridge.batch import Place
from worker.monitoring.enquiries import Standing
from worker.monitoring.meters import Meters
from worker.monitoring.pulse import Pulse
from worker.pipeline.records import Reason
from worker.pipeline.stream import Phase

ALERT_TYPES = "change", "recovered", "silent"
EVENTS = (
    *("models_read", "models_ignored", "resets_ignored"),
    *("streams_evicted", "streams_expired", "streams_reset", "streams_restarted"),
    *("warmups_restarted", "changes_filtered", "changes_merged"),
    *("stream_failures", "corrupt_states", "corrupt_markers", "empty_changelogs"),
    *("expired_offsets", "stray_records", "repeated_records"),
    *("unknown_channels", "unreadable_times", "times_doubted", "untimed_records"),
)
"""The counts that are values of the label `event`."""


class _Family(NamedTuple):
    """A name that ends in _total is a counter's."""

    name: str
    meaning: str
    labels: tuple[str, ...]
    values: Mapping[tuple[object, ...], float | None]
    """By the values of the labels. None leaves the series out."""

    def metric(self) -> Metric:
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        metric = kind(f"shiftwatch_{self.name}", self.meaning, labels=self.labels)
        for labels, value in self.values.items():
            if value is not None:
                metric.add_metric(list(map(str, labels)), value)
        return metric


class Metrics(Collector):
    """Every counter's series exists from the start, or Prometheus would miss its first step."""

    def __init__(self, settings: Settings, pulse: Pulse, meters: Meters) -> None:
        self.standings: Mapping[Place, Standing] = {}
        """The latest that the worker has given."""
        self._settings = settings
        self._pulse = pulse
        self._meters = meters
        self._version = version("shiftwatch")
        self._process = ProcessCollector(registry=None)

    def collect(self) -> Iterator[Metric]:
        """One scrape."""
        for family in (*self._of_worker(), *self._of_monitors(), *self._of_partitions()):
            yield family.metric()
        for histogram in self._meters.checkpoints.collect():
            histogram.samples = [s for s in histogram.samples if not s.name.endswith("_created")]
            yield histogram
        yield from self._process.collect()

    def _of_worker(self) -> Iterator[_Family]:
        pulse, settings, total = self._pulse, self._settings, self._meters.total()
        yield _Family("build_info", "Always 1.", ("version",), {(self._version,): 1})
        for name, meaning, value in (
            ("ready", "1 while /readyz gives 200.", pulse.obstacle is None),
            ("broker_answer_age_seconds", "Time since the broker answered.", pulse.answer_age),
            ("ignored_models", "Current models not in use.", len(self._meters.ignored_models)),
            ("checkpoint_interval_seconds", "The setting.", settings.checkpoint_interval),
            ("memory_limit_bytes", "The setting.", settings.memory_limit),
        ):
            yield _Family(name, meaning, (), {(): value})
        yield _Family(
            "records_total",
            "Records read.",
            ("topic",),
            {(topic,): count for topic, count in self._meters.records.items()},
        )
        yield _Family(
            "events_total",
            "Things that happen now and then.",
            ("event",),
            {(event,): total[event] for event in EVENTS},
        )

    def _of_monitors(self) -> Iterator[_Family]:
        monitors = self._meters.monitors.items()
        for name, meaning, count in (
            ("samples_total", "Usable samples.", "samples"),
            ("watched_samples_total", "Samples that could have raised an alert.", "watched"),
        ):
            yield _Family(name, meaning, ("monitor",), {(m,): c[count] for m, c in monitors})
        yield _Family(
            "budgeted_false_alarms_total",
            "False alarms that the budget allows for the samples watched.",
            ("monitor",),
            {(monitor,): counts.allowed_false_alarms for monitor, counts in monitors},
        )
        yield _Family(
            "alerts_total",
            "Alerts published.",
            ("monitor", "type"),
            {(m, kind): c.published[kind] for m, c in monitors for kind in ALERT_TYPES},
        )
        yield _Family(
            "muted_alerts_total",
            "Alerts of muted keys, which are not published.",
            ("monitor", "type"),
            {(m, kind): c.muted[kind] for m, c in monitors for kind in ALERT_TYPES},
        )
        yield _Family(
            "dead_letters_total",
            "Records that could not be used.",
            ("monitor", "reason"),
            {(m, reason): c[f"rejected.{reason}"] for m, c in monitors for reason in Reason},
        )

    def _of_partitions(self) -> Iterator[_Family]:
        standings, now, labels = self.standings.items(), time.monotonic(), Place._fields
        yield _Family(
            "keys",
            "Streams in memory.",
            ("monitor", "phase"),
            {
                (monitor, phase): sum(s.keys.get(monitor, {}).get(phase, 0) for _, s in standings)
                for monitor in self._meters.monitors
                for phase in Phase
            },
        )
        yield _Family(
            "lag_records",
            "Offsets between what has been scored and the partition's end.",
            labels,
            {place: standing.lag for place, standing in standings},
        )
        yield _Family(
            "checkpoint_age_seconds",
            "The age of the oldest work that a crash would repeat.",
            labels,
            {place: s.durable_at and now - s.durable_at for place, s in standings},
        )
        yield _Family(
            "recovery_progress_ratio",
            "The share of the changelog's missing offsets that has been read.",
            labels,
            {place: standing.restored for place, standing in standings},
        )
