"""The weighted l2 divergence."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from detectors.arrays import Bytes, Float32s, Floats, Ints
from detectors.base import Detector, Scores, Slots
from detectors.histograms import directions
from detectors.histograms.binning import Binning, categorical_channels, shares
from detectors.histograms.weights import matched_weights, optimal_weights
from detectors.parameters import require_choice, require_integer
from detectors.steps import l2, packing
from detectors.theory import l2 as theory

# With nearly all rows in one bin, χ is a few large jumps, and its deviation no measure of them.
_LEAST_DEVIATION = 0.25
_WEIGHERS = {"matched": matched_weights, "optimal": optimal_weights}


@dataclass(frozen=True)
class WeightedL2(Detector):
    """The largest weighted l2 divergence between the histograms before and after a split.

    The statistic is the paper's χ over its standard deviation (23).

    Liyan Xie and Yao Xie, "Sequential Change Detection by Optimal Weighted l2 Divergence".
    """

    name: ClassVar[str] = "l2"

    min_window: int = 20
    """m0, the fewest samples after a split."""
    window: int = 100
    """m1, the most samples after a split."""
    bins: int = 10
    """n, the bins of a histogram."""
    histograms: int = 8
    """The most histograms: one for each categorical channel, the rest for projections."""
    projection: str = "optimal"
    """Or `principal` or `random`. Without examples of a fault, `optimal` means `principal`."""
    weights: str = "matched"
    """Or the paper's `optimal`, or `uniform`. Without examples of a fault, all are uniform."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("window", self.window, 4, 500)
        require_integer("min_window", self.min_window, 2, self.window)
        require_integer("bins", self.bins, 2, 64)
        require_integer("histograms", self.histograms, 1, 32)
        require_choice("projection", self.projection, ("optimal", "principal", "random"))
        require_choice("weights", self.weights, (*_WEIGHERS, "uniform"))
        if self.threshold == "formula" and self.min_window == self.window:
            raise ValueError("threshold: formula needs a min_window below window")

    @property
    def horizon(self) -> int:
        return 2 * math.ceil(self.window / 2)

    @property
    def fit_rows(self) -> int:
        return 2000

    @property
    def most_categorical(self) -> int:
        return self.histograms - 1

    @property
    def takes_faults(self) -> bool:
        return self.projection == "optimal" or self.weights in _WEIGHERS

    def shape(self, channels: int) -> l2.Shape:
        """The layout of the fitted bytes and of the state."""
        return l2.Shape(channels, min(self.histograms, channels), self.bins, self.horizon // 2)

    def fitted_size(self, channels: int) -> int:
        return self.shape(channels).fitted_size

    def state_size(self, channels: int) -> int:
        return self.shape(channels).state_size

    def fit(self, reference: Float32s, rng: np.random.Generator) -> Bytes:
        binning = self.binning_for(reference, rng)
        return self._fitted(reference, binning, np.ones((len(binning.edges), self.bins)))

    def fit_to_fault(
        self, reference: Float32s, fault: Float32s, rng: np.random.Generator
    ) -> tuple[Self, Bytes]:
        numeric = ~categorical_channels(reference)
        if self.projection == "optimal" and numeric.any():
            healthy, faulty = (rows[:, numeric].astype(np.float64) for rows in (reference, fault))
            binning = Binning.fit(reference, directions.optimal(healthy, faulty, rng), self.bins)
        else:
            binning = self.binning_for(reference, rng)
        weights = np.ones((len(binning.edges), self.bins))
        if weigh := _WEIGHERS.get(self.weights):
            before, after = (shares(binning.symbols(r), self.bins) for r in (reference, fault))
            pairs, rows = zip(before, after, strict=True), min(len(reference), len(fault))
            weights = np.array([weigh(p, q, rows, rng) for p, q in pairs])
            if not weights.max() > 1e-6:
                raise ValueError("the examples of the fault look like the reference")
        aimed = replace(self, histograms=len(weights))
        return aimed, aimed._fitted(reference, binning, weights / weights.max())

    def binning_for(self, reference: Float32s, rng: np.random.Generator) -> Binning:
        """The bins, when nothing is known of the change."""
        numeric = reference[:, ~categorical_channels(reference)].astype(np.float64)
        labels = reference.shape[1] - numeric.shape[1]
        count = self.shape(reference.shape[1]).histograms - labels
        if self.projection == "random":
            return Binning.fit(
                reference, directions.random(numeric.shape[1], count, rng), self.bins
            )
        return Binning.fit(reference, directions.principal(numeric, count), self.bins)

    def _fitted(self, reference: Float32s, binning: Binning, weights: Floats) -> Bytes:
        shape, symbols = self.shape(reference.shape[1]), binning.symbols(reference)
        deviation = math.sqrt(theory.variance(shares(symbols, self.bins), weights))
        history = symbols[-shape.depth :]
        return l2.Fitted(max(deviation, _LEAST_DEVIATION), binning, weights, history).pack(shape)

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        return theory.threshold(arl, 1.0, self.min_window, self.window)

    def gaussian_twin(self, fitted: Bytes, reference: Float32s) -> tuple[Self, int]:
        # Under no change only the bins' probabilities matter, so match their degrees of freedom.
        binning = l2.Fitted.unpack(self.shape(reference.shape[1]), fitted).binning
        p = shares(binning.symbols(reference), self.bins)
        freedom = 4 * float((p * (1 - p)).sum()) ** 2 / max(theory.variance(p), 1e-12)
        if whole := int(freedom / (self.bins - 1) + 0.25):
            return self, min(whole, len(p))
        return replace(self, bins=max(2, round(freedom) + 1)), 1

    def start(self, fitted: Bytes, channels: int) -> Bytes:
        shape = self.shape(channels)
        return l2.state_after(shape, l2.Fitted.unpack(shape, fitted).history)

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        shape = self.shape(samples.shape[1])
        sizes = self.bins, shape.width, math.ceil(self.min_window / 2), shape.longest
        types = np.dtype(np.float32), np.dtype(np.uint8), shape.count_type
        scratch = tuple(np.empty(shape.histograms, kind) for kind in types)
        return packing.run(l2.step_all, slots, slot_of, samples, sizes, scratch)

    def save(self, state: Bytes, channels: int) -> bytes:
        return l2.held_symbols(self.shape(channels), state).tobytes()

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        shape = self.shape(channels)
        symbols = np.frombuffer(saved, np.uint8).reshape(-1, shape.histograms)
        self._require_fit(len(symbols) <= shape.depth and bool((symbols < self.bins).all()))
        return l2.state_after(shape, symbols)
