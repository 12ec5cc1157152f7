"""Recording a calibration for its report."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from detectors import Scorer
from detectors.arrays import Floats
from worker.models.stream_model import StreamModel
from worker.pipeline.collector import Collector
from worker.report.block import MOST_ROWS, Block, told_apart
from worker.report.contents import Contents, Figure, Stream
from worker.report.tape import Tape
from worker.report.wording import number, setting
from worker.text import counted, key_text


class CalibrationRecorder:
    """Scores each reference under the model that was just fitted to it."""

    def __init__(self, tape: Tape, several_monitors: bool) -> None:
        self._several_monitors = several_monitors
        self._tape = tape
        self._streams: list[Stream] = []
        self._settings: Counter[str] = Counter()
        self._allowed = 0.0

    def add(
        self,
        monitor: str,
        key: bytes,
        rows: Collector,
        model: StreamModel | None,
        warnings: tuple[str, ...],
    ) -> None:
        """One reference. It has no model if it was too short."""
        name = key_text(key) or "Any key"
        origin = f"monitor {monitor}" if self._several_monitors else ""
        stream = Stream(len(self._streams), name, origin, len(rows), warnings=warnings)
        self._streams.append(stream)
        if model:
            description = model.describe()
            self._tape.set_model(stream.number, description)
            self._settings[setting(description)] += 1
            self._allowed += len(rows) / model.panel.arl
            stream.calibrated, stream.watched, stream.first_watched = True, len(rows), 0
        was_over = False
        for block in _blocks(rows, model):
            self._tape.add_block(stream.number, block)
            over = np.count_nonzero(block.statistics >= block.thresholds, axis=1) > 0
            stream.crossings += int((over & ~np.append(was_over, over[:-1])).sum())
            was_over = over[-1]

    def contents(self, sources: list[str]) -> Contents:
        """What the page shows."""
        streams = self._streams
        models = sum(stream.calibrated for stream in streams)
        warnings = sum(len(stream.warnings) for stream in streams)
        crossings = sum(stream.crossings for stream in streams)
        lacking = len(streams) - models
        short = f"{counted(lacking, 'reference')} too short" if lacking else ""
        allowed = f"the budget allows {number(self._allowed, 2)}"
        figures = [
            Figure("Models", f"{models:,}", short),
            Figure("Reference samples", f"{sum(stream.samples for stream in streams):,}"),
            Figure("Warnings", f"{warnings:,}", notable=warnings > 0),
            Figure("Crossings", f"{crossings:,}", allowed, crossings > 0),
        ]
        if warnings:
            verdict = f"Calibrated, with {counted(warnings, 'warning')} to read first."
        elif crossings:
            verdict = "Calibrated. The statistic reaches the threshold on the reference: see where."
        else:
            verdict = "Calibrated. The statistic stays under the threshold on the reference."
        return Contents(
            "calibration", sources, self._tape, streams, figures, verdict, self._settings
        )


def _blocks(rows: Collector, model: StreamModel | None) -> Iterator[Block]:
    if not len(rows):
        return
    layout, table = rows.table()
    models = model.panel.models if model else ()
    detectors = told_apart([each.detector.name for each in models])
    statistics: Floats = np.empty((len(table), len(models)))
    for column, each in enumerate(models):
        statistics[:, column] = Scorer(each).update(table, rows.seconds).statistic
    thresholds = np.broadcast_to([each.threshold for each in models], statistics.shape)
    arrays = np.array(rows.times), table, statistics, thresholds
    for start in range(0, len(table), MOST_ROWS):
        parts = (array[start : start + MOST_ROWS] for array in arrays)
        yield Block(start, layout.channels, detectors, *parts)
