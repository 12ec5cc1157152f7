"""How a stream starts, learns, changes its model, and comes back from storage."""

import logging
from functools import lru_cache

import numpy as np
import orjson

from detectors.baseline import learn_panel
from detectors.preprocessing.fitting import LEAST_READINGS
from detectors.preprocessing.plan import Shape
from detectors.preprocessing.scaling import LARGEST_VALUE
from detectors.preprocessing.season import LEAST_CYCLES, MOST_BINS
from detectors.reference import need_innovations
from worker.config.settings import Limits, Monitor
from worker.envelope import CorruptError, NewerFormatError
from worker.models.catalog import Edition
from worker.models.stream_model import Layout, StreamModel
from worker.pipeline.banks import Banks
from worker.pipeline.channels import align
from worker.pipeline.collector import Collector
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Sample
from worker.pipeline.failures import report_damage, report_failure
from worker.pipeline.fit_options import fit_options
from worker.pipeline.kind import Kind
from worker.pipeline.recipe import recipe_of
from worker.pipeline.records import Reason, UnusableError
from worker.pipeline.remarks import remarks
from worker.pipeline.shelf import Shelf
from worker.pipeline.stream import Phase, SavedStream, Stream, Watch
from worker.pipeline.warm_up import WarmUp
from worker.text import key_text

log = logging.getLogger(__name__)

# Room in a record for the envelope, its header and Kafka's own framing.
_RECORD_OVERHEAD = 4096
_DESCRIPTION = 512  # of one detector, in a baseline's header
_REMARKS_LOGGED = 20
_SIZES_KEPT = 8


class LifeCycle:
    """One monitor's rules. It changes the copy of a stream that it is given."""

    def __init__(
        self, monitor: Monitor, limits: Limits, banks: Banks, shelf: Shelf, counts: Counts
    ) -> None:
        self._monitor = monitor
        self._limits = limits
        self._banks = banks
        self._shelf = shelf
        self._counts = counts
        self._detectors = monitor.build_detectors()
        self._sized = tuple(detector.sized_for(monitor.warmup) for detector in self._detectors)
        self._learning_size = lru_cache(_SIZES_KEPT)(self._largest_record)
        self.recipe = recipe_of(monitor)

    def follow(self, stream: Stream, edition: Edition, sample: Sample) -> None:
        """Put the stream under its model in `edition`, unless `sample` is unusable there."""
        calibrated = stream.phase is Phase.CALIBRATED
        model = edition.model_for(stream.key, had_one=calibrated)
        if model is None:
            if calibrated or stream.activity is None:
                self._layout_for(Collector(), sample)
                self.release(stream)
                stream.phase, stream.activity = Phase.LEARNING, WarmUp()
        elif not isinstance(stream.activity, Watch) or stream.activity.model_id != model.id:
            self._require_room(Kind.of(model.panel).saved_size)
            align(sample, model.layout)
            self._watch(stream, Phase.CALIBRATED, model)

    def collect(self, stream: Stream, rows: WarmUp, sample: Sample, offset: int) -> None:
        """Add a sample to a learning stream, and watch it once it has enough."""
        try:
            layout = self._layout_for(rows.tail, sample)
        except UnusableError:
            # The rows so far may be the ones in the wrong. A refusal leaves no trace, so offsets
            # decide: the rows give way once their like has been absent longer than it was present.
            if offset - stream.offset <= stream.offset - rows.since:
                raise
            layout = self._layout_for(Collector(), sample)
            rows = self._begin_again(stream)
        if not len(rows):
            rows.since = offset
        if unknown := rows.add(sample, layout):
            self._counts["unknown_channels"] += unknown
        if len(rows) >= self._monitor.warmup:
            # Read first: a table that fails is no fault of the stream's.
            names = (self._shelf.block(stream.key, n) for n in range(rows.saved_blocks))
            saved = list(map(self._shelf.read, names))
            try:
                self._learn(stream, rows.whole(saved))
            except CorruptError as error:
                report_damage(self._counts, stream.key, error)
                self._begin_again(stream)
            except NewerFormatError:
                raise
            except Exception as error:
                report_failure(self._counts, stream.key, "begins its warm-up again", error)
                self._begin_again(stream)

    def resume(self, stream: Stream, saved: SavedStream, edition: Edition) -> None:
        """Carry on from `saved` if its model or settings still hold. Raises CorruptError."""
        stream.offset, stream.count, stream.phase = saved.offset, saved.samples, saved.phase
        stream.first_offset, stream.heard = saved.first_offset, saved.heard
        if saved.phase is Phase.CALIBRATED:
            model = edition.model_for(stream.key)
            if model is None or model.id != saved.model:
                return
        elif saved.recipe != self.recipe:
            self._counts["streams_restarted"] += 1
            return
        elif saved.phase is Phase.LEARNING:
            stream.activity = self._saved_rows(saved)
            return
        else:
            name = self._shelf.baseline(stream.key, second=saved.second_baseline)
            model = StreamModel.from_bytes(self._shelf.stored(name) or b"")
            if model.id != saved.model:
                raise CorruptError("the stored baseline is not the one that the state was under")
            if model.panel.detectors != self._sized:
                raise CorruptError("the stored baseline is not of the monitor's detectors")
            stream.second_baseline = saved.second_baseline
        try:
            self._watch(stream, saved.phase, model, saved.sections)
        except (IndexError, ValueError) as error:
            raise CorruptError(f"the stream state does not fit its model: {error}") from error

    def release(self, stream: Stream) -> None:
        """Free the stream's live state."""
        if isinstance(activity := stream.activity, Watch):
            self._banks.remove(activity.bank, activity.slot)
        elif activity is not None and activity.saved_blocks:
            stream.littered = True
        stream.activity = None

    def _learn(self, stream: Stream, rows: Collector) -> None:
        monitor, (layout, table) = self._monitor, rows.table()
        if (np.abs(table) < LARGEST_VALUE).sum(axis=0).max() < LEAST_READINGS:
            self._begin_again(stream)  # such a baseline would watch nothing, for good
            return
        panel = learn_panel(table, self._detectors, **fit_options(monitor, layout, rows))
        baseline = StreamModel.of(panel, layout, self._detectors, monitor.budget_seconds)
        for remark in remarks(monitor, rows, baseline):
            self._counts["remarks"] += 1
            if self._counts["remarks"] <= _REMARKS_LOGGED:
                log.warning("In the warm-up of %r, %s", key_text(stream.key), remark)
        self._watch(stream, Phase.LEARNED, baseline)

    def _begin_again(self, stream: Stream) -> WarmUp:
        self._counts["warmups_restarted"] += 1
        self.release(stream)
        stream.activity = rows = WarmUp()
        return rows

    def _saved_rows(self, saved: SavedStream) -> WarmUp:
        if len(rows := saved.warm_up()) >= self._monitor.warmup:
            raise CorruptError("the stream state holds more than a warm-up")
        return rows

    def _watch(
        self, stream: Stream, phase: Phase, model: StreamModel, saved: list[bytes] | None = None
    ) -> None:
        self.release(stream)
        bank, slot = self._banks.add(model.panel, saved)
        if in_table := phase is Phase.LEARNED and saved is not None:
            bank.forget_panel(slot)
        stream.phase = phase
        stream.activity = Watch(model.id, model.layout, bank, slot, None if in_table else model)

    def _layout_for(self, rows: Collector, sample: Sample) -> Layout:
        layout = rows.widened_for(sample, self._limits.channels)
        if layout is not rows.layout:
            try:
                self._require_room(self._learning_size(layout))
            except UnusableError:
                if rows.knows_any(sample):
                    return rows.layout
                raise
        return layout

    def _largest_record(self, layout: Layout) -> int:
        """The largest record that a stream learning these channels will ever need."""
        d, warmup = len(layout.channels), self._monitor.warmup
        detectors = self._sized
        bins = min(warmup // LEAST_CYCLES, MOST_BINS) if self._monitor.season else 0
        shape = Shape(d, bins, need_innovations(detectors))
        fits = sum(detector.fitted_size(d) + _DESCRIPTION for detector in detectors)
        sizes = 8 * (d + 1) * warmup, shape.plan_size + fits, Kind(detectors, shape).saved_size
        return max(sizes) + len(orjson.dumps(layout.channels))

    def _require_room(self, size: int) -> None:
        size += _RECORD_OVERHEAD + self._limits.key_bytes
        if size > self._shelf.record_bytes:
            raise UnusableError(
                Reason.STATE_TOO_LARGE,
                f"the stream's state needs {size} bytes, and its changelog takes "
                f"{self._shelf.record_bytes:.0f}; raise that topic's max.message.bytes, "
                "or lower warmup",
            )
