"""MMD on Exponential Windows."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from detectors import kernel
from detectors.arrays import Bytes, Float32s, Ints
from detectors.base import Scores, Slots
from detectors.kernel_detector import KernelDetector
from detectors.parameters import require_flag, require_integer, require_number
from detectors.soundness import finite, require_sound
from detectors.steps import mmdew, packing

_USUAL_WINDOWS = 8
# Proposition 1 is so strict that at a small level it needs about 40 samples after a split, and
# several times as many before it.
_FORMULA_WINDOWS = 10
_MOST_SIMULATED_WINDOWS = 12
_MOST_EXACT_WINDOWS = 14


@dataclass(frozen=True)
class Mmdew(KernelDetector):
    """The largest MMD between the samples before and after a split, over windows of 1, 2, 4, ….

    The statistic is MMD² / (1/m + 1/n), in standard units under no change. With the formula's
    threshold it is log(1/alpha) for the least level at which Proposition 1 rejects.

    Florian Kalinke, Marco Heyden, Georg Gntuni, Edouard Fouché and Klemens Böhm, "Maximum Mean
    Discrepancy on Exponential Windows for Online Change Detection".
    """

    name: ClassVar[str] = "mmdew"

    windows: int | None = None
    """The most windows, which cover up to 2^windows - 1 samples. 8, or 10 with the formula."""
    subsample: bool = False
    """Whether a window of 2^s samples keeps only s of them."""
    min_window: int = 32
    """With `subsample`, the samples that a window keeps in any case."""
    history: int = 128
    """The reference rows that a stream starts with as its past."""
    alpha: float | None = None
    """The level of the formula's threshold. By default 1 / `arl`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("windows", self.levels, 3, 32)
        require_flag("subsample", self.subsample)
        require_integer("min_window", self.min_window, 1, 1024)
        require_integer("history", self.history, 0, 1024)
        if self.alpha is not None:
            require_number("alpha", self.alpha, 1e-15, 0.99)
            if self.threshold != "formula":
                raise ValueError("alpha is for threshold: formula")
        elif self.threshold == "formula" and self.levels < _FORMULA_WINDOWS:
            advice = f"set windows to {_FORMULA_WINDOWS} or more, or state alpha"
            raise ValueError(f"the formula's threshold is out of reach of so few samples; {advice}")
        if self.levels > _MOST_EXACT_WINDOWS and not self.subsample:
            raise ValueError(f"more than {_MOST_EXACT_WINDOWS} windows need subsample: true")
        if self.levels > _MOST_SIMULATED_WINDOWS and self.threshold != "formula":
            limit = f"more than {_MOST_SIMULATED_WINDOWS} windows"
            raise ValueError(f"{limit} take too long to simulate, and need threshold: formula")

    @property
    def levels(self) -> int:
        """`windows`, or its default."""
        usual = _FORMULA_WINDOWS if self.threshold == "formula" else _USUAL_WINDOWS
        return usual if self.windows is None else self.windows

    @property
    def horizon(self) -> int:
        return min(self.memory, 1024)

    @property
    def spacing(self) -> int:
        return 4

    @property
    def memory(self) -> int:
        return int(2 ** (self.levels - 1))

    @property
    def fit_rows(self) -> int:
        return max(self.history, kernel.GRAM_ROWS)

    def sized_for(self, rows: int) -> Self:
        return replace(self, history=min(self.history, rows))

    def shape(self, channels: int) -> mmdew.Shape:
        """The layout of the fitted bytes and of the state."""
        kept = [2**s for s in range(self.levels)]
        if self.subsample:
            kept = [min(size, max(s, self.min_window)) for s, size in enumerate(kept)]
        return mmdew.Shape(channels, tuple(kept), self.history)

    def fitted_size(self, channels: int) -> int:
        return self.shape(channels).fitted_size

    def state_size(self, channels: int) -> int:
        return self.shape(channels).state_size

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        rows, decay = self._shuffled(reference, rng, least_rows=max(self.history, 4))
        values = kernel.gram(rows[: kernel.GRAM_ROWS], decay)
        mean = (1 - values.mean(dtype=np.float64)) * len(values) / (len(values) - 1)
        deviation = math.sqrt(2 * kernel.centred_mean_square(values))
        return packing.pack([decay, mean, deviation], rows[: self.history])

    def check_fit(self, fitted: Bytes, channels: int) -> None:
        constants, rows = mmdew.unpack(self.shape(channels), fitted)
        signs = constants[0] < 0, constants[2] > 0
        require_sound("the fit of mmdew", finite(constants), finite(rows), *signs)

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        return -math.log(self.alpha or 1 / arl)

    def start(self, fitted: Bytes, channels: int) -> Bytes:
        return self.state_after(fitted, mmdew.unpack(self.shape(channels), fitted)[1].copy())

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        shape = self.shape(samples.shape[1])
        scratch = np.empty(shape.capacity, np.float32), np.empty(self.levels + 1, np.int64)
        rest = np.array(shape.kept), self.threshold == "formula", self.horizon, scratch
        return packing.run(mmdew.step_all, slots, slot_of, samples, *rest)

    def save(self, state: Bytes, channels: int) -> bytes:
        return state[mmdew.in_use(self.shape(channels), int(state.view(np.int64)[0]))].tobytes()

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        count = int.from_bytes(saved[:8], "little")
        used = mmdew.in_use(self.shape(channels), count % 2**self.levels)
        if count >= 2**self.levels or len(saved) != used.sum():
            raise self._misfit()
        state = np.zeros(len(used), np.uint8)
        state[used] = np.frombuffer(saved, np.uint8)
        require_sound("the state of mmdew", mmdew.is_sound(self.shape(channels), state))
        return state
