"""From one monitor's reference records to its models."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing

from detectors.calibration import LEAST_REFERENCE_ROWS
from worker.calibration.blocks import BlockDecoder, batches
from worker.calibration.fit import Fit, Task
from worker.calibration.parallel import fit_all
from worker.calibration.spool import Spool
from worker.config.settings import Limits, Monitor
from worker.errors import ShiftwatchError
from worker.models.binding import ANY_KEY
from worker.pipeline.collector import Collector
from worker.pipeline.counts import Counts
from worker.pipeline.records import Record

log = logging.getLogger(__name__)


class Calibration:
    """`read` any number of sources, then take the `models`."""

    def __init__(self, monitor: Monitor, limits: Limits) -> None:
        self.counts = Counts()
        self._monitor = monitor
        self._decoder = BlockDecoder(monitor, limits, self.counts)
        self._limits = limits
        self._spool = Spool(limits)
        self._faults: Spool | None = None
        self._faults_for_any_key = False
        self._running = ExitStack()

    def read(self, records: Iterable[Record]) -> None:
        """Take in reference records, by the rules that the worker applies to sensor records."""
        self.counts["samples"] += self._spool_all(records, self._spool)

    def read_faults(self, records: Iterable[Record], *, for_any_key: bool) -> None:
        """Take in examples of a fault: each for its own key's model, or all for every model."""
        self._faults, self._faults_for_any_key = Spool(self._limits), for_any_key
        self.counts["fault_samples"] += self._spool_all(records, self._faults)
        if not self.counts["fault_samples"]:
            raise ShiftwatchError("the examples of the fault have no usable sample")

    def _spool_all(self, records: Iterable[Record], spool: Spool) -> int:
        return sum(spool.add(self._decoder.blocks(batch)) for batch in batches(records))

    def key_count(self) -> int:
        """How many keys have been read."""
        return self._spool.key_count()

    def models(self, *, pooled: bool) -> Iterator[tuple[bytes, Fit]]:
        """One model for any key, or one for each key, each beside its key. Logs their warnings."""
        keys, count = ([ANY_KEY], 1) if pooled else (self._spool.keys(), self.key_count())
        fits = self._running.enter_context(closing(fit_all(map(self._task, keys), count)))
        for key, fit in fits:
            for warning in fit.warnings:
                log.warning("%s", warning)
            yield key, fit

    def reference(self, key: bytes) -> Collector:
        """The rows that the model for `key` is fitted to."""
        return self._rows(self._spool, key)

    def close(self) -> None:
        """Stop any fitting, and delete the spooled samples."""
        self._running.close()
        self._spool.close()
        if self._faults:
            self._faults.close()

    def _task(self, key: bytes) -> Task:
        fault_key = ANY_KEY if self._faults_for_any_key else key
        fault = self._rows(self._faults, fault_key) if self._faults else None
        return Task(self._monitor, key, self.reference(key), fault)

    def _rows(self, spool: Spool, key: bytes) -> Collector:
        if key == ANY_KEY:
            # Each stretch is long enough to show a counter.
            return spool.pool(self._monitor.reference_rows, LEAST_REFERENCE_ROWS)
        rows = Collector()
        spool.collect(key, self._monitor.reference_rows, rows)
        return rows
