"""From one monitor's reference records to its models."""

import logging
import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice

import numpy as np

from detectors import calibrate
from detectors.arrays import Floats
from detectors.calibration import LEAST_REFERENCE_ROWS
from detectors.scaling import fill_missing
from worker.calibration.spool import Spool
from worker.config.settings import Limits, Monitor
from worker.models.binding import ANY_KEY, Binding
from worker.models.stream_model import StreamModel
from worker.pipeline.channels import Collector
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder
from worker.pipeline.records import Record, UnusableError
from worker.text import key_text

log = logging.getLogger(__name__)

_NOTABLE_CORRELATION = 0.3


class Calibration:
    """`read` any number of sources, then take the `models`."""

    def __init__(self, monitor: Monitor, limits: Limits) -> None:
        self.counts = Counts()
        self._monitor = monitor
        self._decoder = Decoder(monitor, limits, self.counts)
        self._spool = Spool(limits)

    def read(self, records: Iterable[Record]) -> None:
        """Take in reference records, by the rules that the worker applies to sensor records."""
        for record in records:
            try:
                self._spool.add(self._decoder.key(record), self._decoder.sample(record))
                self.counts["samples"] += 1
            except UnusableError as error:
                self.counts[f"rejected.{error.reason}"] += 1

    def key_count(self) -> int:
        """How many keys have been read."""
        return self._spool.key_count()

    def models(self, *, pooled: bool) -> Iterator[Binding | None]:
        """One model for any key, or one for each key; None for a reference that is too short."""
        threads = os.cpu_count() or 1
        pending: deque[Future[Binding | None]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for key, rows in [(ANY_KEY, self._pool())] if pooled else self._references():
                pending.append(pool.submit(self._fit, key, rows))
                if len(pending) > threads:
                    yield pending.popleft().result()
            yield from (future.result() for future in pending)
        finally:
            pool.shutdown(cancel_futures=True)

    def close(self) -> None:
        """Delete the spooled samples."""
        self._spool.close()

    def _references(self) -> Iterator[tuple[bytes, Collector]]:
        for key in self._spool.keys():  # noqa: SIM118
            rows = Collector()
            self._spool.collect(key, self._monitor.reference_rows, rows)
            yield key, rows

    def _pool(self) -> Collector:
        """Equal stretches from keys spread over the fleet, each long enough to show a counter."""
        keys, wanted = self.key_count(), self._monitor.reference_rows
        stride = -(-keys * LEAST_REFERENCE_ROWS // wanted)
        share = wanted // -(-keys // stride)
        rows = Collector()
        for key in islice(self._spool.keys(), 0, None, stride):
            self._spool.collect(key, share, rows)
        return rows

    def _fit(self, key: bytes, rows: Collector) -> Binding | None:
        monitor, name = self._monitor, f"key {key_text(key)!r}" if key else "the reference"
        if len(rows) < LEAST_REFERENCE_ROWS:
            log.warning(
                "no model: %s has %d rows, and needs %d", name, len(rows), LEAST_REFERENCE_ROWS
            )
            return None
        layout, table = rows.table()
        detector = monitor.detector.build()
        model = calibrate(table, detector, arl=monitor.arl, seed=monitor.seed)
        watched = np.flatnonzero(np.isfinite(model.scaling.spread))
        correlations = _neighbour_correlations(table[:, watched])
        if correlations.max(initial=0) > _NOTABLE_CORRELATION:
            log.warning(
                "in %s, each reading of %r resembles the one before (correlation %.2f). %s takes "
                "samples to be independent, so expect many more false alarms than the budget",
                name,
                layout.channels[watched[correlations.argmax()]],
                correlations.max(),
                detector.name,
            )
        named = StreamModel.of(model, layout, detector)
        if named.counters:
            log.warning("in %s, %s look like counters, and are not watched", name, named.counters)
        return Binding(monitor.name, key, named)


def _neighbour_correlations(table: Floats) -> Floats:
    rows = fill_missing(table)
    rows = rows - np.median(rows, axis=0)  # so that a constant is exactly 0
    rows -= rows.mean(axis=0)
    found: Floats = (rows[1:] * rows[:-1]).sum(axis=0) / np.maximum((rows**2).sum(axis=0), 1e-300)
    return found
