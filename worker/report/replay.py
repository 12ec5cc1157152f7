"""Recording a replay for its report."""

from collections import Counter, defaultdict

import scipy

from worker.config.settings import Limits
from worker.pipeline.alerts import Alert
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.stream import Phase, Watch
from worker.pipeline.trace import Point
from worker.report.block import MOST_ROWS, block_of
from worker.report.contents import Contents, Figure, Stream
from worker.report.tape import Tape
from worker.report.wording import microseconds_of, number, setting
from worker.text import counted, key_text

# Points wait in memory until they hold about this many numbers.
_WAITING_NUMBERS = 400_000
_POINT_OVERHEAD = 10
_UNLIKELY = 0.01


class ReplayRecorder:
    """Give `trace` to a pipeline and each batch's alerts to `alert`, then `finish` the pipeline."""

    def __init__(self, tape: Tape, limits: Limits) -> None:
        self._tape = tape
        self._most_channels = limits.channels
        self._streams: list[Stream] = []
        # A key whose state was deleted counts from 0 again, and is drawn as another stream.
        self._lives: defaultdict[bytes, list[Stream]] = defaultdict(list)
        self._waiting: defaultdict[Stream, list[Point]] = defaultdict(list)
        self._waiting_numbers = 0
        self._types: Counter[str] = Counter()
        self._settings: Counter[str] = Counter()

    def trace(self, point: Point) -> None:
        """A `Tracer`."""
        stream, time = self._continued_by(point), point.sample.time
        stream.samples = point.number + 1
        if time is not None:
            stream.last_time = time
            if stream.first_time is None:
                stream.first_time = time
        if point.scores:
            stream.watched += 1
            if stream.first_watched is None:
                stream.first_watched = point.number
        self._waiting[stream].append(point)
        self._waiting_numbers += len(point.sample.names) + _POINT_OVERHEAD
        if self._waiting_numbers > _WAITING_NUMBERS:
            self._flush()

    def alert(self, alert: Alert) -> None:
        """Keep an alert of any type."""
        stream = self._life_of(alert)
        stream.alerts += 1
        self._types[alert.fields["type"]] += 1
        self._tape.add_alert(stream.number, alert.fields)

    def finish(self, pipeline: Pipeline, origin: str) -> None:
        """Note the pipeline's models. A key seen after this is another stream."""
        self._flush()
        for key, lives in self._lives.items():
            for stream in lives:
                afresh = "" if stream is lives[0] else "started afresh"
                stream.origin = ", ".join(filter(None, [origin, afresh]))
            state = pipeline.cache.streams.get(key)
            if state and isinstance(state.activity, Watch):
                description = pipeline.cache.model_of(state).describe()
                self._tape.set_model(lives[-1].number, description)
                self._settings[setting(description)] += 1
                lives[-1].calibrated = state.phase is Phase.CALIBRATED
        self._lives.clear()

    def contents(self, sources: list[str], counts: Counts) -> Contents:
        """What the page shows, once every pipeline is finished."""
        changes, allowed = self._types["change"], counts.allowed_false_alarms
        others = [f"{n:,} {kind}" for kind, n in sorted(self._types.items()) if kind != "change"]
        if muted := counts["alerts_muted"]:
            others.append(f"{muted:,} muted")
        alerted = sum(stream.alerts > 0 for stream in self._streams)
        also = "and " + ", ".join(others) if others else ""
        figures = [
            Figure("Change alerts", f"{changes:,}", also, notable=changes > 0),
            Figure("The budget allows", number(allowed, 2), "false alarms"),
            Figure("Samples", f"{counts['samples']:,}", f"{counts['watched']:,} watched"),
            Figure("Streams", f"{len(self._streams):,}", f"{alerted:,} with alerts"),
        ]
        if skipped := sum(n for name, n in counts.items() if name.startswith("rejected.")):
            figures.append(Figure("Rows skipped", f"{skipped:,}", "as unusable", notable=True))
        verdict = _verdict(changes, allowed, counts["watched"])
        return Contents(
            "replay", sources, self._tape, self._streams, figures, verdict, self._settings
        )

    def _start(self, key: bytes) -> Stream:
        stream = Stream(len(self._streams), key_text(key))
        self._streams.append(stream)
        self._lives[key].append(stream)
        return stream

    def _continued_by(self, point: Point) -> Stream:
        """Within a batch, a key's last watched points can come after its fresh start's first."""
        lives, time = self._lives[point.key], point.sample.time
        if not lives or point.number == 0:
            return self._start(point.key)
        for stream in reversed(lives):
            if stream.samples == point.number and _began_by(stream, time):
                return stream
        return lives[-1]

    def _life_of(self, alert: Alert) -> Stream:
        """The stream that raised an alert; its key may have started afresh later in the batch."""
        lives = self._lives[alert.key] or [self._start(alert.key)]
        time = microseconds_of(alert.fields.get("detected_at"))
        if time is not None and alert.fields["type"] == "silent":
            time -= 1  # the sample that shows the silence may be the one that starts afresh
        return next((life for life in reversed(lives) if _began_by(life, time)), lives[0])

    def _flush(self) -> None:
        for stream, points in self._waiting.items():
            for start in range(0, len(points), MOST_ROWS):
                block = block_of(points[start : start + MOST_ROWS], self._most_channels)
                self._tape.add_block(stream.number, block)
        self._waiting.clear()
        self._waiting_numbers = 0


def _began_by(stream: Stream, time: float | None) -> bool:
    return time is None or stream.first_time is None or stream.first_time <= time


def _verdict(changes: int, allowed: float, watched: int) -> str:
    if not watched:
        return "Nothing was watched: every stream ended while it was still learning (--warmup)."
    if not changes:
        return f"No change alert in {counted(watched, 'watched sample')}."
    alerts = counted(changes, "change alert")
    if scipy.special.pdtrc(changes - 1, allowed) < _UNLIKELY:
        return f"{alerts}: more than the false-alarm budget explains."
    return f"{alerts}: no more than the budget allows by chance, so judge each by its chart."
