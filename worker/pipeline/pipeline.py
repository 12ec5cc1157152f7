"""The way from a batch of records to its alerts."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from worker.config.settings import Limits, Monitor
from worker.models.catalog import Edition
from worker.pipeline import routing
from worker.pipeline.admission import Admission
from worker.pipeline.alerts import Alert
from worker.pipeline.banks import Banks
from worker.pipeline.bulk.decoder import MOST_NAMES, BulkDecoder
from worker.pipeline.cache import StreamCache
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder
from worker.pipeline.life_cycle import LifeCycle
from worker.pipeline.muting import MutedKeys
from worker.pipeline.packed import Packed
from worker.pipeline.queue import Queue
from worker.pipeline.records import Locator, Record, Rejection
from worker.pipeline.roster import Roster
from worker.pipeline.rules import Rules
from worker.pipeline.scoring import Scoring
from worker.pipeline.shelf import Scan, Shelf, Storage
from worker.pipeline.silence import Silence, no_deadlines
from worker.pipeline.trace import Tracer
from worker.pipeline.turn import Turn
from worker.pipeline.view import view_of
from worker.text import key_text


class Outcome(NamedTuple):
    """What a batch gave, in offset order."""

    alerts: list[Alert]
    rejections: list[Rejection]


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
        """With a tracer, every record takes the plain way."""
        self.monitor = monitor
        self._counts = counts
        self._bulk = BulkDecoder(monitor, limits)
        self._places = np.full(MOST_NAMES, -1)
        self._muted = MutedKeys(monitor.muted_keys)
        self._silence = Silence(monitor) if monitor.silent_after or monitor.expire_after else None
        self._no_deadlines = no_deadlines()
        banks = Banks(Rules(monitor.after_alert, monitor.min_effect, monitor.direction))
        shelf, decoder = Shelf(monitor.name, storage), Decoder(monitor, limits, counts)
        life = LifeCycle(monitor, limits, banks, shelf, counts)
        self.cache = cache = StreamCache(Roster(banks, self._bulk.number_of), life, shelf, counts)
        parts = decoder, life, cache, banks, self._silence
        self._plain = Admission(edition, monitor.name, *parts, counts, tracer)
        self._scoring = Scoring(monitor.name, cache, banks, counts, tracer)

    @property
    def edition(self) -> Edition:
        """May be replaced between batches. A stream follows at its next sample."""
        return self._plain.edition

    @edition.setter
    def edition(self, edition: Edition) -> None:
        self._plain.edition = edition
        self.cache.streams.rows["following"] = False

    @property
    def fixed_weight(self) -> int:
        """The bytes of memory that no eviction frees."""
        return self._silence.weight if self._silence else 0

    def resume(self, clock: dict[str, Any] | None, position: int, scan: Scan) -> Iterator[None]:
        """Before any record: go on from a marker's `clock` and position, over a table's streams.

        The caller runs the iterator to its end, and may do other work after each stream.
        """
        if self._silence:
            self._silence.resume(clock, position)
            for key, saved in self.cache.stored_streams(scan):
                if not self._silence.enrol(key, saved.offset, saved.samples - 1, saved.heard):
                    self.cache.expire(key)
                yield

    def clock(self) -> dict[str, Any] | None:
        """What a marker of this moment must keep. None unless the monitor looks for silence."""
        return self._silence.save() if self._silence else None

    def reach(self, batch: Packed) -> int:
        """How many of these records `process` can take without keeping its caller waiting."""
        return routing.reach(self._streams(), batch.octets, batch.rows)

    def process(self, records: Packed | Iterable[Record], locate: Locator) -> Outcome:
        """Apply records, which must come in offset order."""
        batch = records if isinstance(records, Packed) else Packed.of(records)
        turn = self._trace(batch, locate) if self._plain.tracer else self._route(batch, locate)
        turn.alerts += self._scoring.alerts(turn)
        self.cache.release_expired()
        published = [alert for alert in turn.alerts if alert.key not in self._muted]
        published.sort(key=lambda alert: alert.offset)
        for alert in turn.alerts:
            self._counts.note_alert(alert.fields["type"], is_muted=alert.key in self._muted)
        return Outcome(published, turn.rejections)

    def describe(self, key: bytes) -> dict[str, Any] | None:
        """As `view_of`."""
        if (view := view_of(key, self.cache, self.edition)) is None:
            return None
        names = {"monitor": self.monitor.name, "key": key_text(key)}
        return names | view | {"muted": key in self._muted}

    def _route(self, batch: Packed, locate: Locator) -> Turn:
        samples = self._bulk.samples(batch)
        turn = Turn(batch, locate, Queue(len(batch), len(samples.readings)))
        arrays, tallies = (batch.octets, batch.rows, samples), np.zeros(4, np.int64)
        undecoded, place = samples.starts[:-1] == samples.starts[1:], 0
        while place < len(batch):
            if not undecoded[place]:
                silence = self._silence.arrays if self._silence else self._no_deadlines
                queue = turn.queue.arrays
                place = routing.route(self._streams(), silence, arrays, place, queue, tallies)
            if place < len(batch):
                self._plain.admit(turn, place)
                place += 1
        for name, tally in zip(routing.TALLIES, tallies.tolist(), strict=True):
            if tally:
                self._counts[name] += tally
        return turn

    def _trace(self, batch: Packed, locate: Locator) -> Turn:
        turn = Turn(batch, locate, Queue(len(batch), 0))
        for place in range(len(batch)):
            self._plain.admit(turn, place)
        return turn

    def _streams(self) -> routing.Streams:
        roster = self.cache.streams
        stores = roster.layouts.packed.store, roster.tails.store
        return routing.Streams(
            roster.index.arrays, roster.rows, *stores, self.monitor.warmup, self._places
        )
