"""The Kernel CUSUM."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from detectors import kernel
from detectors.arrays import Bytes, Float32s, Ints
from detectors.base import Scores, Slots
from detectors.kernel_detector import KernelDetector
from detectors.parameters import require_integer, require_number
from detectors.soundness import finite, positive, require_sound, within
from detectors.steps import kcusum, packing
from detectors.theory.kcusum import threshold_bound

_DELTA_IN_DEVIATIONS = 1 / 8


@dataclass(frozen=True)
class KernelCusum(KernelDetector):
    """A CUSUM of the linear-time MMD between each pair of samples and a pair of reference rows.

    The statistic is the paper's Z over the standard deviation of one increment.

    Thomas Flynn and Shinjae Yoo, "Change Detection with the Kernel Cumulative Sum Algorithm".
    """

    name: ClassVar[str] = "kcusum"
    effort: ClassVar[int] = 5

    delta: float | None = None
    """δ, the least squared MMD that counts. By default an eighth of an increment's deviation."""
    pool: int = 1000
    """The reference rows that pairs are drawn from."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delta is not None:
            require_number("delta", self.delta, 1e-4, 1)
        require_integer("pool", self.pool, 10, 100_000)

    @property
    def horizon(self) -> int:
        return 256

    @property
    def memory(self) -> int:
        # A random walk with drift -δ takes of the order of 1 / δ² steps to show it.
        return 500 if self.delta is None else int(np.clip(2 / self.delta**2, 500, 10_000))

    @property
    def fit_rows(self) -> int:
        return self.pool

    def sized_for(self, rows: int) -> Self:
        return replace(self, pool=min(self.pool, rows))

    def fitted_size(self, channels: int) -> int:
        return kcusum.fitted_size(channels, self.pool)

    def state_size(self, channels: int) -> int:
        return kcusum.state_size(channels)

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        rows, decay = self._shuffled(reference, rng, least_rows=self.pool)
        deviation = 2 * math.sqrt(kernel.centred_variance(rows[: kernel.GRAM_ROWS], decay))
        delta = self.delta or _DELTA_IN_DEVIATIONS * deviation
        return packing.pack([decay, delta, deviation], rows[: self.pool])

    def check_fit(self, fitted: Bytes, channels: int) -> None:
        constants, pool = kcusum.unpack(fitted)
        signs = constants[0] < 0, positive(constants[1:])
        require_sound("the fit of kcusum", finite(constants), finite(pool), *signs)

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        state = super().restore(fitted, saved, channels)
        sums, ages, earlier = kcusum.unpack_state(state)
        ranges = within(sums, 0), within(ages, 0, self.horizon)
        require_sound("the state of kcusum", finite(sums), finite(earlier), *ranges)
        return state

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        _, delta, deviation = kcusum.unpack(fitted)[0].tolist()
        return float(threshold_bound(arl, delta) / deviation)

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        return packing.run(kcusum.step_all, slots, slot_of, samples, self.pool, self.horizon)
