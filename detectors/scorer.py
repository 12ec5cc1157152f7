"""Scoring one stream from Python."""

import numpy as np
from numpy.typing import ArrayLike

from detectors import levels
from detectors.base import Scores
from detectors.model import Model
from detectors.reference import as_rows


class Scorer:
    """One stream's statistic under a model. A crossing of the threshold resets nothing."""

    def __init__(self, model: Model, saved: bytes | None = None) -> None:
        """Start a stream, or go on from what `save` returned under the same model."""
        self.model = model
        self._levels = levels.initial_row(model.scaling)[None]
        self._stream = model.detector.single(model.fitted, model.channels)
        if saved is None:
            self._stream.states[0] = model.detector.start(model.fitted, model.channels)
        else:
            self._levels[0] = np.frombuffer(saved, np.float64, self._levels.size)
            state = saved[self._levels.nbytes :]
            self._stream.states[0] = model.detector.restore(model.fitted, state, model.channels)

    def update(self, samples: ArrayLike) -> Scores:
        """Score the next samples, one per row. NaN repeats a channel's previous reading."""
        rows = as_rows(samples)
        if rows.shape[1] != self.model.channels:
            raise ValueError(f"the model has {self.model.channels} channels, not {rows.shape[1]}")
        slot_of = np.zeros(len(rows), np.int64)
        scaled, _ = levels.standardise(self._levels, slot_of, rows)
        return self.model.detector.step(self._stream, slot_of, scaled)

    def save(self) -> bytes:
        """The stream's state, for this version of the library."""
        state = self.model.detector.save(self._stream.states[0], self.model.channels)
        return self._levels.tobytes() + state
