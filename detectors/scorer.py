"""Scoring one stream from Python."""

import numpy as np
from numpy.typing import ArrayLike

from detectors.base import Scores
from detectors.model import Model
from detectors.preprocessing.apply import initial_state, prepare_stream
from detectors.preprocessing.checks import check_state
from detectors.reference import as_rows, as_times, seen_by


class Scorer:
    """One stream's statistic under a model. A crossing of the threshold resets nothing."""

    def __init__(self, model: Model, saved: bytes | None = None) -> None:
        """Start a stream, or go on from what `save` returned under the same model."""
        self.model = model
        self._state = initial_state(model.plan, follows_reference=model.learned)
        self._stream = model.detector.single(model.fitted, model.channels)
        if saved is None:
            self._stream.states[0] = model.first_state()
        else:
            self._state[:] = np.frombuffer(saved, np.float64, self._state.size)
            check_state(model.plan, self._state)
            state = saved[self._state.nbytes :]
            self._stream.states[0] = model.detector.restore(model.fitted, state, model.channels)

    def update(self, samples: ArrayLike, times: ArrayLike | None = None) -> Scores:
        """Score the next samples, one per row. NaN is a missing reading; times are in seconds."""
        rows, model = as_rows(samples), self.model
        if rows.shape[1] != model.channels:
            raise ValueError(f"the model has {model.channels} channels, not {rows.shape[1]}")
        prepared = prepare_stream(model.plan, rows, as_times(times, len(rows)), self._state)
        slot_of = np.zeros(len(rows), np.int64)
        return model.detector.step(self._stream, slot_of, seen_by(model.detector, prepared))

    def save(self) -> bytes:
        """The stream's state, for this version of the library."""
        state = self.model.detector.save(self._stream.states[0], self.model.channels)
        return self._state.tobytes() + state
