"""What `okcusum` and `scanb` share: the MMD between recent samples and blocks of the reference."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from detectors import kernel
from detectors.arrays import Bytes, Float32s, Ints
from detectors.base import Scores, Slots
from detectors.kernel_detector import KernelDetector
from detectors.parameters import require_integer
from detectors.soundness import finite, positive, require_sound
from detectors.steps import blocks as block_step
from detectors.steps import packing
from detectors.theory import okcusum as theory

# A short reference shrinks the blocks' number to the first, and then the window to the second.
_LEAST_BLOCKS = 3
_LEAST_WINDOW = 10


@dataclass(frozen=True)
class BlockDetector(KernelDetector):
    """The parameters, fit and state of the block statistic."""

    blocks: int = 15
    """N, the number of reference blocks."""
    window: int = 50
    """w, the rows in a block and the most recent samples compared with it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("blocks", self.blocks, 1, 1000)
        require_integer("window", self.window, 4, 1000)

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

    def shape(self, channels: int) -> block_step.Shape:
        """The layout of the fitted bytes and of the state."""
        return block_step.Shape(channels, self.blocks, self.window)

    def fitted_size(self, channels: int) -> int:
        return self.shape(channels).fitted_size

    def state_size(self, channels: int) -> int:
        return self.shape(channels).state_size

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        rows, decay = self._shuffled(reference, rng, least_rows=self.fit_rows)
        variance = kernel.centred_variance(rows[: kernel.GRAM_ROWS], decay)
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
        return packing.pack(constants, rows.T)

    def check_fit(self, fitted: Bytes, channels: int) -> None:
        constants, rows = block_step.unpack(self.shape(channels), fitted)
        signs = constants[0] < 0, positive(constants[-self.window :])
        require_sound(f"the fit of {self.name}", finite(constants), finite(rows), *signs)

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        decay = np.float32(fitted.view(np.float64)[0])
        moments = theory.Moments.of(kernel.gram(reference[: kernel.GRAM_ROWS], decay))
        sizes = range(self.least_size, self.window + 1)
        return theory.threshold(arl, sizes, theory.skewness(sizes, self.blocks, moments))

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        scratch = np.empty(self.blocks * self.window, np.float32), np.empty(self.window)
        return packing.run(block_step.step_all, slots, slot_of, samples, self.least_size, scratch)

    def save(self, state: Bytes, channels: int) -> bytes:
        return block_step.held_samples(self.shape(channels), state).tobytes()

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        samples = np.frombuffer(saved, np.float32).reshape(-1, channels).copy()
        if len(samples) > self.window or not np.isfinite(samples).all():
            raise self._misfit()
        # Every sum depends on the window alone and is taken in order of age, so this is exact.
        return self.state_after(fitted, samples)
