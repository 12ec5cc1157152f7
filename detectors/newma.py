"""NEWMA."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from detectors import kernel
from detectors.arrays import Bytes, Float32s, Floats, Ints
from detectors.base import Scores, Slots
from detectors.features import KINDS, FeatureMap
from detectors.kernel_detector import KernelDetector
from detectors.parameters import require_choice, require_integer, require_number
from detectors.soundness import finite, positive, require_sound
from detectors.steps import newma, packing
from detectors.theory import newma as theory

# With a handful, even a huge change may leave every feature's mean where it was.
_LEAST_FEATURES, _MOST_FEATURES = 32, 4096


@dataclass(frozen=True)
class Newma(KernelDetector):
    """The distance between a fast and a slow moving average of the samples' features.

    The statistic is the square of the paper's, in standard units under no change.

    Nicolas Keriven, Damien Garreau and Iacopo Poli, "NEWMA: a new method for scalable model-free
    online change-point detection".
    """

    name: ClassVar[str] = "newma"
    thresholds: ClassVar[tuple[str, ...]] = (*KernelDetector.thresholds, "adaptive")

    window: int = 50
    """B, the recent samples that are in effect compared with older ones."""
    forgetting: float | None = None
    """Λ. By default that of section 3.3, which is about 2 / B."""
    feature_map: str = "fourier"
    features: int | None = None
    """m, the number of random features. By default 1 / 4(Λ + λ)², from 32 to 4,096."""
    deviations: float | None = None
    """a, of the adaptive threshold. By default the normal quantile for one sample in `arl`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("window", self.window, 4, 1000)
        if self.forgetting is not None:
            limits = 1.1 / (self.window + 1), min(10 / self.window, 0.9)
            require_number("forgetting", self.forgetting, *limits)
        require_choice("feature_map", self.feature_map, KINDS)
        if self.features is not None:
            require_integer("features", self.features, 1, 10_000)
        if self.deviations is not None:
            require_number("deviations", self.deviations, 0.1, 100)
            if self.threshold != "adaptive":
                raise ValueError("deviations is for threshold: adaptive")

    @property
    def rates(self) -> newma.Rates:
        """Λ and λ. The adaptive threshold forgets as the slow average does."""
        fast, slow = theory.forgetting_factors(self.window)
        if self.forgetting:
            fast, slow = self.forgetting, theory.slow_factor(self.window, self.forgetting)
        return newma.Rates(fast, slow, slow if self.threshold == "adaptive" else 0.0)

    @property
    def horizon(self) -> int:
        return min(2 * self.window, 256)

    @property
    def memory(self) -> int:
        return max(3 * self.window, min(int(1 / self.rates.slow), 20 * self.window))

    @property
    def spacing(self) -> int:
        return 0

    @property
    def fit_rows(self) -> int:
        return 1000

    def map_for(self, channels: int) -> FeatureMap:
        """Ψ, without its random parameters."""
        usual = math.ceil((self.rates.fast + self.rates.slow) ** -2 / 4)
        phases = self.features or min(max(usual, _LEAST_FEATURES), _MOST_FEATURES)
        return FeatureMap(KINDS.index(self.feature_map), channels, phases)

    def fitted_size(self, channels: int) -> int:
        return newma.fitted_size(self.map_for(channels))

    def state_size(self, channels: int) -> int:
        return newma.state_size(self.map_for(channels))

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        rows, decay = self._shuffled(reference, rng)
        psi = self.map_for(rows.shape[1])
        parameters = psi.random(kernel.bandwidth_of(decay), rng)
        features = psi.of(parameters, rows)
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        # Σξ and Σξ² of Theorem 5.
        trace = np.square(features).sum(dtype=np.float64) / (len(rows) - 1) / psi.squared_norm
        squares = kernel.centred_mean_square(_gram(psi, features))
        fast, slow, _ = self.rates
        spread = theory.null_variance(fast, slow)
        step = 2 * (fast - slow) * math.sqrt(spread * squares)
        constants = spread * trace, spread * math.sqrt(2 * squares), step, len(rows)
        return packing.pack(constants, mean, parameters)

    def check_fit(self, fitted: Bytes, channels: int) -> None:
        constants, mean, parameters = newma.unpack(self.map_for(channels), fitted)
        numbers = finite(constants), finite(mean), finite(parameters)
        require_sound("the fit of newma", *numbers, positive(constants[1:]))

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        state = super().restore(fitted, saved, channels)
        require_sound("the state of newma", newma.is_sound(state, self.horizon))
        return state

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        if self.threshold == "adaptive":
            return self.deviations or -NormalDist().inv_cdf(1 / arl)
        psi = self.map_for(reference.shape[1])
        constants, mean, parameters = newma.unpack(psi, fitted)
        products = _gram(psi, psi.of(parameters, reference[: kernel.GRAM_ROWS]) - mean)
        spectrum: Floats = np.linalg.eigvalsh(products.astype(np.float64)) / (len(products) - 1)
        distance = theory.spectral_threshold(spectrum, self.rates.fast, self.rates.slow, 1 / arl)
        return float((distance**2 - constants[0]) / constants[1])

    def start(self, fitted: Bytes, channels: int) -> Bytes:
        return newma.start(self.map_for(channels), fitted)

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        psi = self.map_for(samples.shape[1])
        shape = psi.kind, psi.size, float(psi.squared_norm)
        rest = shape, tuple(self.rates), self.horizon, psi.scratch()
        return packing.run(newma.step_all, slots, slot_of, samples, *rest)


def _gram(psi: FeatureMap, centred: Float32s) -> Float32s:
    rows = centred[: kernel.GRAM_ROWS]
    products: Float32s = rows @ rows.T / np.float32(psi.squared_norm)
    return products
