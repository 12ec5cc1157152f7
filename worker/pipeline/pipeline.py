"""The way from a batch of records to its alerts."""

import logging
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from worker.config.settings import Limits, Monitor
from worker.models.catalog import Edition
from worker.pipeline.alerts import Alert, Scored, bare_alert, change_alert, silent_alert
from worker.pipeline.bank import Bank
from worker.pipeline.cache import Lookup, Scan, StreamCache
from worker.pipeline.channels import Collector, align
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder, Sample
from worker.pipeline.failures import report_failure
from worker.pipeline.life_cycle import LifeCycle
from worker.pipeline.muting import MutedKeys
from worker.pipeline.records import Locator, Record, Rejection, UnusableError
from worker.pipeline.silence import Silence
from worker.pipeline.stream import Stream, Watch
from worker.pipeline.times import record_time
from worker.pipeline.trace import Point, Score, Tracer

log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """What a batch gave, in offset order."""

    alerts: list[Alert]
    rejections: list[Rejection]


class Storage(NamedTuple):
    """The table under a pipeline. By default there is none."""

    lookup: Lookup | None = None
    record_bytes: float = math.inf


class _Queue:
    """The samples of a batch that one bank will score."""

    def __init__(self) -> None:
        self.samples: list[Scored] = []
        self.slots = array("q")
        self.times = array("d")
        self.readings = array("d")


class Pipeline:
    """One monitor on one partition or file.

    The outcome depends on the records and the editions alone: not on how the records are cut into
    batches, nor on when streams are saved, evicted and loaded.
    """

    def __init__(
        self,
        monitor: Monitor,
        limits: Limits,
        edition: Edition,
        counts: Counts,
        storage: Storage = Storage(),  # noqa: B008
        tracer: Tracer | None = None,
    ) -> None:
        self.monitor = monitor
        self.edition = edition
        """May be replaced between batches. A stream follows at its next sample."""
        self._counts = counts
        self._tracer = tracer
        self._decoder = Decoder(monitor, limits, counts)
        self._life = LifeCycle(monitor, limits, storage.record_bytes, counts)
        self.cache = StreamCache(monitor.name, self._life, storage.lookup, counts)
        self._muted = MutedKeys(monitor.muted_keys)
        self._silence = Silence(monitor) if monitor.silent_after or monitor.expire_after else None

    def resume(self, clock: dict[str, Any] | None, position: int, scan: Scan) -> None:
        """Before any record: go on from a marker's `clock` and position, over a table's streams."""
        if self._silence:
            self._silence.resume(clock, position)
            for key, saved in self.cache.stored_streams(scan):
                if not self._silence.enrol(key, saved.offset, saved.samples - 1, saved.heard):
                    self.cache.expire(key)

    def clock(self) -> dict[str, Any] | None:
        """What a marker of this moment must keep. None unless the monitor looks for silence."""
        return self._silence.save() if self._silence else None

    def process(self, records: Iterable[Record], locate: Locator) -> Outcome:
        """Apply records, which must come in offset order."""
        outcome = Outcome([], [])
        queues: defaultdict[Bank, _Queue] = defaultdict(_Queue)
        silence = self._silence
        for record in records:
            try:
                sample = self._pass_time(silence, record, outcome, locate) if silence else None
                self._admit(record, sample, queues)
            except UnusableError as error:
                outcome.rejections.append(Rejection(record, error.reason, str(error)))
                self.cache.forget_unstarted(record.key or b"")
                self._counts[f"rejected.{error.reason}"] += 1
        for bank, queue in queues.items():
            readings = np.frombuffer(queue.readings).reshape(len(queue.samples), -1)
            slots, times = np.frombuffer(queue.slots, np.int64), np.frombuffer(queue.times)
            advance = bank.advance(slots, times, readings)
            for event in advance.events:
                if event.kind in ("change", "recovered"):
                    scored = queue.samples[event.row]
                    outcome.alerts.append(change_alert(self.monitor.name, scored, event, locate))
                else:
                    self._counts[f"changes_{event.kind}"] += 1
            for row, cause, crossed in advance.failures:
                scored = queue.samples[row]
                report_failure(self._counts, scored.key, "starts again under its model", cause)
                if crossed:
                    outcome.alerts.append(bare_alert(self.monitor.name, scored, crossed, locate))
            if self._tracer:
                for scored, statistics in zip(queue.samples, advance.statistics.T, strict=True):
                    self._tracer(_point(scored, statistics.tolist()))
            self._counts["watched"] += advance.watched
            self._counts.allowed_false_alarms += advance.allowed_false_alarms
        self.cache.release_expired()
        published = [alert for alert in outcome.alerts if alert.key not in self._muted]
        published.sort(key=lambda alert: alert.offset)
        self._counts["alerts"] += len(published)
        self._counts["alerts_muted"] += len(outcome.alerts) - len(published)
        return Outcome(published, outcome.rejections)

    def _pass_time(
        self, silence: Silence, record: Record, outcome: Outcome, locate: Locator
    ) -> Sample | None:
        """Move the clock, even by a repeat. Returns the sample, if its time had to stand in."""
        sample = None
        if (time := record_time(record.timestamp)) is None:
            self._decoder.key(record)
            sample = self._decoder.sample(record)
            if (time := sample.time) is None:
                if not self._counts["untimed"]:
                    log.warning("silent_after and expire_after need times, and a record has none")
                self._counts["untimed"] += 1
                return sample
        if lapses := silence.advance(time, record.key or b""):
            for last in lapses.silent:
                alert = silent_alert(self.monitor.name, last, silence.clock, record, locate)
                outcome.alerts.append(alert)
            for key in lapses.expired:
                self.cache.expire(key)
            self._counts["streams_expired"] += len(lapses.expired)
        if silence.clock.doubted is not None:
            self._counts["times_doubted"] += 1
        return sample

    def _admit(
        self, record: Record, sample: Sample | None, queues: defaultdict[Bank, _Queue]
    ) -> None:
        key = self._decoder.key(record)
        stream = self.cache.streams.get(key) or self.cache.load(key, self.edition)
        if record.offset <= stream.offset:
            self._counts["repeats"] += 1
            return
        sample = sample or self._decoder.sample(record)
        if stream.edition is not self.edition:
            stream = self._follow(stream, record.offset, sample)
        activity = stream.activity
        if isinstance(activity, Watch):
            readings, unknown = align(sample, activity.model.layout)
            if unknown:
                self._counts["unknown_channels"] += unknown
            queue = queues[activity.bank]
            queue.samples.append(Scored(key, activity.model, record, stream.count, sample))
            queue.slots.append(activity.slot)
            queue.times.append(math.nan if sample.time is None else sample.time)
            queue.readings.extend(readings)
        elif isinstance(activity, Collector):
            self._life.collect(stream, activity, sample, record.offset)
            if self._tracer:
                self._tracer(Point(key, stream.count, sample, ()))
        if self._silence:
            stream.heard = self._silence.hear(key, record.offset, stream.count)
        stream.offset = record.offset
        stream.count += 1
        self.cache.dirty.add(key)
        self._counts["samples"] += 1

    def _follow(self, stream: Stream, offset: int, sample: Sample) -> Stream:
        """The stream under the present edition's model, or its successor if it has been reset."""
        reset_at = self.edition.reset_offset(stream.key)
        if stream.count and stream.first_offset < reset_at <= offset:
            self.cache.expire(stream.key)
            stream = self.cache.load(stream.key, self.edition)
            self._counts["streams_reset"] += 1
        self._life.follow(stream, self.edition, sample)
        if not stream.count:
            stream.first_offset = offset
        if offset < reset_at:
            stream.edition = None  # so that the next sample comes here too
        return stream


def _point(scored: Scored, statistics: list[float]) -> Point:
    pairs = zip(scored.model.panel.models, statistics, strict=True)
    scores = [Score(m.detector.name, s, m.threshold) for m, s in pairs if not math.isnan(s)]
    return Point(scored.key, scored.number, scored.sample, tuple(scores))
