"""From a batch's queued samples to its alerts."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from worker.models.stream_model import StreamModel
from worker.pipeline.alerts import Alert, Scored, bare_alert, change_alert
from worker.pipeline.bank import Advance
from worker.pipeline.banks import Banks
from worker.pipeline.cache import StreamCache
from worker.pipeline.counts import Counts
from worker.pipeline.failures import report_failure
from worker.pipeline.trace import Point, Score, Tracer
from worker.pipeline.turn import Turn


class Scoring:
    """Calls each bank once. A Python object is made only for a sample that decides something."""

    def __init__(
        self, monitor: str, cache: StreamCache, banks: Banks, counts: Counts, tracer: Tracer | None
    ) -> None:
        self._monitor = monitor
        self._cache = cache
        self._banks = banks
        self._counts = counts
        self._tracer = tracer
        self._models: dict[int, tuple[bytes, StreamModel]] = {}
        """By the roster's row, while one bank is scored."""

    def alerts(self, turn: Turn) -> Iterator[Alert]:
        """Score all that is queued."""
        for number, entries in turn.queue.by_bank():
            advance = self._advance(turn, number, entries)
            for event in advance.events:
                if event.kind in ("change", "recovered"):
                    scored = self._scored(turn, entries[event.row])
                    yield change_alert(self._monitor, scored, event, turn.locate)
                else:
                    self._counts[f"changes_{event.kind}"] += 1
            for row, cause, crossed in advance.failures:
                scored = self._scored(turn, entries[row])
                report_failure(self._counts, scored.key, "starts again under its model", cause)
                if crossed:
                    yield bare_alert(self._monitor, scored, crossed, turn.locate)
            if self._tracer:
                for entry, statistics in zip(entries, advance.statistics.T.tolist(), strict=True):
                    self._tracer(self._point(turn, entry, statistics))
            self._counts["watched"] += advance.watched
            self._counts.allowed_false_alarms += advance.allowed_false_alarms
            self._models.clear()

    def _advance(self, turn: Turn, number: int, entries: NDArray[Any]) -> Advance:
        bank = self._banks[number]
        readings = turn.queue.readings_of(entries, bank.kind.shape.channels)
        slots, times = entries["slot"].copy(), entries["time"].copy()
        return bank.advance(slots, times, readings, lambda i: self._whose(entries[i])[1].panel)

    def _whose(self, entry: np.void) -> tuple[bytes, StreamModel]:
        if (row := int(entry["row"])) not in self._models:
            stream = self._cache.streams.at(row)
            self._models[row] = stream.key, self._cache.model_of(stream)
        return self._models[row]

    def _scored(self, turn: Turn, entry: np.void) -> Scored:
        record, time = turn.batch[int(entry["record"])], float(entry["time"])
        number = int(entry["number"])
        return Scored(*self._whose(entry), record, number, None if math.isnan(time) else time)

    def _point(self, turn: Turn, entry: np.void, statistics: list[float]) -> Point:
        key, model = self._whose(entry)
        pairs = zip(model.panel.models, statistics, strict=True)
        scores = [Score(m.detector.name, s, m.threshold) for m, s in pairs if not math.isnan(s)]
        return Point(key, int(entry["number"]), turn.traced[int(entry["record"])], tuple(scores))
