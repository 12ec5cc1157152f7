"""What is wrong with a reference, in plain words."""

from collections.abc import Iterator

import numpy as np

from detectors import Multiscale
from detectors.arrays import Float32s, Floats
from detectors.preprocessing.apply import prepare_stream
from worker.models.stream_model import StreamModel
from worker.pipeline.fitting import named

_ENOUGH_ROWS = 500
# A random walk, which has no usual range, shows more than this about once in a hundred times.
_ENOUGH_SWINGS = 10
_ROWS_TO_LEARN = 50
# So that one healthy reference in about a hundred is said to hold a change.
_LENGTHS_PER_FALSE_ALARM = 200


def reference_flaws(model: StreamModel, table: Floats, times: Floats | None) -> Iterator[str]:
    """Each ends a sentence that begins "In the reference, "."""
    plan = model.panel.plan
    channels, levels = plan.channels, prepare_stream(plan, table, times).levels
    levels[:, (channels["label"] > 0) | np.isinf(channels["spread"])] = 0
    change = _change_in(levels)
    if len(table) < _ENOUGH_ROWS:
        yield (
            f"there are only {len(table)} rows. That is too short for a sure threshold, and small "
            f"changes will be missed; give it {_ENOUGH_ROWS} or more."
        )
    elif not change and (slow := named(model, _swings(levels) < _ENOUGH_SWINGS)):
        yield f"these move so slowly that it is too short to show their usual range: {slow}."
    if change:
        row, channel = change
        yield (
            f"there seems to be a change near row {row:,}, in {model.layout.channels[channel]!r}. "
            "The model takes such changes for normal; choose a stretch without one."
        )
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


def _swings(levels: Float32s) -> Floats:
    """How many independent values each channel amounts to, were it an AR(1) series."""
    rows = np.nan_to_num(levels).clip(-8, 8).astype(np.float64)
    moves, variances = np.square(np.diff(rows, axis=0)).sum(axis=0), rows.var(axis=0)
    swings: Floats = np.where(variances > 1e-9, moves / (4 * np.maximum(variances, 1e-9)), np.inf)
    return swings
