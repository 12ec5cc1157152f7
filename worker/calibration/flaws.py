"""What is wrong with a reference, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from detectors import Multiscale
from detectors.arrays import Float32s, Floats
from detectors.preprocessing.apply import prepare_stream
from worker.calibration.pooled import PooledRows
from worker.models.stream_model import StreamModel
from worker.pipeline.collector import Collector
from worker.pipeline.history import Moments
from worker.pipeline.remarks import named

_ENOUGH_ROWS = 500
# A random walk, which has no usual range, shows more than this about once in a hundred times.
_ENOUGH_SWINGS = 10
_FAR_APART = 4.0
_ROWS_TO_LEARN = 50
# So that one healthy reference in about a hundred is said to hold a change.
_LENGTHS_PER_FALSE_ALARM = 200


def reference_flaws(model: StreamModel, rows: Collector, table: Floats) -> Iterator[str]:
    """Each ends a sentence that begins "In the reference, "."""
    plan = model.panel.plan
    channels, levels = plan.channels, prepare_stream(plan, table, rows.seconds).levels
    watched = np.isfinite(channels["spread"])
    levels[:, (channels["label"] > 0) | ~watched] = 0
    if isinstance(rows, PooledRows) and len(rows.starts) > 1:
        change, parts = None, rows.stretches(levels)
        finding = "the keys do not read alike in these"
    else:
        change, parts, finding = _change_in(levels), np.array_split(levels, 3), "these drift"
    apart = _distance_between(parts) > _FAR_APART
    if len(table) < _ENOUGH_ROWS:
        yield (
            f"there are only {len(table)} rows. That is too short for a sure threshold, and small "
            f"changes will be missed; give it {_ENOUGH_ROWS} or more."
        )
    elif not change and (slow := named(model, (_swings(levels) < _ENOUGH_SWINGS) & ~apart)):
        yield f"these move so slowly that it is too short to show their usual range: {slow}."
    if change:
        row, channel = change
        yield (
            f"there seems to be a change near row {row:,}, in {model.layout.channels[channel]!r}. "
            "The model takes such changes for normal; choose a stretch without one."
        )
    elif drifting := named(model, apart):
        yield f"{finding}, so the model takes moves of that size for normal: {drifting}."
    if absent := named(model, (channels["longest_gap"] > len(table) / 4) & watched):
        yield f"these are missing for long, so their loss will be slow to raise an alert: {absent}."
    if constant := named(model, (channels["constant"] > 0) & (channels["counter"] == 0)):
        yield f"these are constant, so any lasting move in them will raise an alert: {constant}."


def _change_in(levels: Float32s) -> tuple[int, int] | None:
    """The row and channel of a change, sought from each end by a detector that learns there."""
    detector, (n, d) = Multiscale(), levels.shape
    known = min(max(n // 4, _ROWS_TO_LEARN), 1000)
    for backwards in False, True:
        rows = np.ascontiguousarray(levels[::-1] if backwards else levels)
        fitted = detector.fit(rows[:known], np.random.default_rng(0))
        stream = detector.single(fitted, d)
        stream.states[0] = detector.carry_on(fitted, d)
        stream.thresholds[0] = detector.tabled_threshold(rows[:known], _LENGTHS_PER_FALSE_ALARM * n)
        scores = detector.step(stream, np.zeros(n - known, np.int64), rows[known:])
        for i in np.flatnonzero(scores.statistic >= stream.thresholds[0]):
            row = known + int(i - scores.span[i]) + 1
            channel = int(detector.blame(fitted, stream.states[0], d).argmax())
            return n - row if backwards else row, channel
    return None


def _distance_between(parts: Sequence[Float32s]) -> Floats:
    """The range of each channel's means over the parts, in its usual deviation within one."""
    moments = [Moments.of(part.clip(-8, 8).astype(np.float64)) for part in parts]
    means = np.array([part.mean for part in moments])
    usual = np.median(np.nan_to_num([part.variance for part in moments]), axis=0)
    ranges = np.fmax.reduce(means) - np.fmin.reduce(means)
    distances: Floats = ranges / np.sqrt(np.where(usual > 0, usual, np.inf))
    return distances


def _swings(levels: Float32s) -> Floats:
    """How many independent values each channel amounts to, were it an AR(1) series."""
    rows = np.nan_to_num(levels).clip(-8, 8).astype(np.float64)
    moves, variances = np.square(np.diff(rows, axis=0)).sum(axis=0), rows.var(axis=0)
    swings: Floats = np.where(variances > 1e-9, moves / (4 * np.maximum(variances, 1e-9)), np.inf)
    return swings
