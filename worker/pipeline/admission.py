"""The plain way of one record, in Python, for all that `routing` leaves."""

import logging
import math
from dataclasses import dataclass

from worker.models.catalog import Edition
from worker.pipeline.alerts import silent_alert
from worker.pipeline.banks import Banks
from worker.pipeline.cache import StreamCache
from worker.pipeline.channels import align
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder, Sample
from worker.pipeline.life_cycle import LifeCycle
from worker.pipeline.records import Record, Rejection, UnusableError
from worker.pipeline.silence import Silence
from worker.pipeline.stream import Stream, Watch
from worker.pipeline.times import record_time
from worker.pipeline.trace import Point, Tracer
from worker.pipeline.turn import Turn

log = logging.getLogger(__name__)


@dataclass
class Admission:
    """Decodes a record, finds or starts its stream, and queues its sample or learns from it."""

    edition: Edition
    monitor: str
    decoder: Decoder
    life: LifeCycle
    cache: StreamCache
    banks: Banks
    silence: Silence | None
    counts: Counts
    tracer: Tracer | None

    def admit(self, turn: Turn, place: int) -> None:
        """Apply the batch's record in this place, or reject it."""
        record = turn.batch[place]
        try:
            sample = self._pass_time(self.silence, turn, record) if self.silence else None
            stream = self.cache.take(self.decoder.key(record), self.edition)
        except UnusableError as error:
            self._reject(turn, record, error)
            return
        try:
            if record.offset <= stream.offset:
                self.counts["repeated_records"] += 1
            else:
                sample = sample or self.decoder.sample(record)
                if not stream.following:
                    stream = self._after_any_reset(stream, record.offset)
                    self._follow(stream, record.offset, sample)
                self._apply(turn, place, stream, record.offset, sample)
        except UnusableError as error:
            self._reject(turn, record, error)
            if stream.activity is None:
                # Under other models, the stored state may hold.
                self.cache.streams.remove(stream)
                return
        self.cache.streams.put(stream)

    def _reject(self, turn: Turn, record: Record, error: UnusableError) -> None:
        turn.rejections.append(Rejection(record, error.reason, str(error)))
        self.counts[f"rejected.{error.reason}"] += 1

    def _pass_time(self, silence: Silence, turn: Turn, record: Record) -> Sample | None:
        """Move the clock, even by a repeat. Returns the sample, if its time had to stand in."""
        sample = None
        if (time := record_time(record.timestamp)) is None:
            self.decoder.key(record)
            sample = self.decoder.sample(record)
            if (time := sample.time) is None:
                if not self.counts["untimed_records"]:
                    log.warning("silent_after and expire_after need times, and a record has none")
                self.counts["untimed_records"] += 1
                return sample
        if lapses := silence.advance(time, record.key or b""):
            for last in lapses.silent:
                alert = silent_alert(self.monitor, last, silence.at, record, turn.locate)
                turn.alerts.append(alert)
            for key in lapses.expired:
                self.cache.expire(key)
            self.counts["streams_expired"] += len(lapses.expired)
        if silence.is_in_doubt:
            self.counts["times_doubted"] += 1
        return sample

    def _after_any_reset(self, stream: Stream, offset: int) -> Stream:
        reset_at = self.edition.reset_offset(stream.key)
        if not (stream.count and stream.first_offset < reset_at <= offset):
            return stream
        self.cache.streams.put(stream)
        self.cache.expire(stream.key)
        self.counts["streams_reset"] += 1
        return self.cache.take(stream.key, self.edition)

    def _follow(self, stream: Stream, offset: int, sample: Sample) -> None:
        self.life.follow(stream, self.edition, sample)
        if not stream.count:
            stream.first_offset = offset
        # Until a reset applies, each sample must come here.
        stream.following = offset >= self.edition.reset_offset(stream.key)

    def _apply(self, turn: Turn, place: int, stream: Stream, offset: int, sample: Sample) -> None:
        if isinstance(activity := stream.activity, Watch):
            readings, unknown = align(sample, activity.layout)
            if unknown:
                self.counts["unknown_channels"] += unknown
            bank = self.banks.number_of(activity.bank)
            whose = bank, activity.slot, stream.row, stream.count, place
            turn.queue.add(whose, math.nan if sample.time is None else sample.time, readings)
            if self.tracer:
                turn.traced[place] = sample
        elif activity is not None:
            self.life.collect(stream, activity, sample, offset)
            if self.tracer:
                self.tracer(Point(stream.key, stream.count, sample, ()))
        if self.silence:
            stream.silence_row = self.silence.hear(stream.key, offset, stream.count)
        stream.heard = self.silence.at if self.silence else None
        stream.offset, stream.dirty = offset, True
        stream.count += 1
        self.counts["samples"] += 1
