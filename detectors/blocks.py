"""What `okcusum` and `scanb` share: the MMD between recent samples and blocks of the reference."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from detectors import block_step, kernel
from detectors.arrays import Bytes, Float32s, Ints
from detectors.base import Detector, Scores, Slots
from detectors.parameters import require_integer, require_number

# A short reference shrinks the blocks' number to the first, and then the window to the second.
_LEAST_BLOCKS = 3
_LEAST_WINDOW = 10
_VARIANCE_ROWS = 400


@dataclass(frozen=True)
class BlockDetector(Detector):
    """The parameters, fit and state of the block statistic."""

    blocks: int = 15
    """N, the number of reference blocks."""
    window: int = 50
    """w, the rows in a block and the most recent samples compared with it."""
    bandwidth: float = 1.0
    """The kernel's bandwidth, as a multiple of the median distance between reference rows."""

    def __post_init__(self) -> None:
        require_integer("blocks", self.blocks, 1, 1000)
        require_integer("window", self.window, 4, 1000)
        require_number("bandwidth", self.bandwidth, 0.01, 100)

    @property
    @abstractmethod
    def least_size(self) -> int:
        """The smallest block size B that enters the statistic."""

    @property
    def horizon(self) -> int:
        return self.window

    @property
    def fit_rows(self) -> int:
        # Lemma 1 needs the blocks drawn without replacement from more than Nw rows.
        return self.blocks * self.window + 1

    def sized_for(self, rows: int) -> Self:
        least_blocks = min(self.blocks, _LEAST_BLOCKS)
        least_window = min(self.window, _LEAST_WINDOW)
        blocks = max(least_blocks, min(self.blocks, (rows - 1) // self.window))
        window = min(self.window, (rows - 1) // blocks)
        if window < least_window:
            needed = least_blocks * least_window + 1
            raise ValueError(f"{self.name} needs at least {needed} rows to fit on, not {rows}")
        return self._resized(blocks, window)

    def _resized(self, blocks: int, window: int) -> Self:
        return replace(self, blocks=blocks, window=window)

    def _shape(self, channels: int) -> block_step.Shape:
        return block_step.Shape(channels, self.blocks, self.window)

    def fitted_size(self, channels: int) -> int:
        return self._shape(channels).fitted_size

    def state_size(self, channels: int) -> int:
        return self._shape(channels).state_size

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        if len(reference) < self.fit_rows:
            raise ValueError(f"{self} needs {self.fit_rows} rows to fit on, not {len(reference)}")
        rows = rng.permutation(reference)
        decay = kernel.decay_for(self.bandwidth * kernel.median_distance(rows))
        variance = kernel.centred_variance(rows[:_VARIANCE_ROWS], decay)
        return self.fit_blocks(rows[: self.blocks * self.window], decay, variance)

    def fit_blocks(self, rows: Float32s, decay: np.float32, variance: float) -> Bytes:
        """Fit on given blocks: Nw rows, in which row a of a block faces the sample of age a."""
        n, w = self.blocks, self.window
        grams = np.array([kernel.gram(block, decay) for block in rows.reshape(n, w, -1)])
        below = np.tril(grams.mean(axis=0, dtype=np.float64), -1).sum(axis=1).cumsum()
        pairs = np.arange(w).cumsum()
        mean = below[-1] / pairs[-1]
        # Lemma 1 with E[h²] = 4v and covariance v, where v = E[k̃²].
        scale = 1 / (math.sqrt(variance * (n + 3) / n) * np.sqrt(np.maximum(pairs, 1)))
        constants = np.concatenate([[decay, mean], below - mean * pairs, scale])
        return block_step.pack_fitted(self._shape(rows.shape[1]), constants, rows)

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        shape = self._shape(samples.shape[1])
        return block_step.step(shape, self.least_size, slots, slot_of, samples)

    def save(self, state: Bytes, channels: int) -> bytes:
        return block_step.held_samples(self._shape(channels), state).tobytes()

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        samples = np.frombuffer(saved, np.float32).reshape(-1, channels).copy()
        if len(samples) > self.window or not np.isfinite(samples).all():
            raise ValueError(f"the saved state is not that of {self}")
        # Every sum depends on the window alone and is taken in order of age, so this is exact.
        stream = self.single(fitted, channels)
        self.step(stream, np.zeros(len(samples), np.int64), samples)
        state: Bytes = stream.states[0]
        return state
