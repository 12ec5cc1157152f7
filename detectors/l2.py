"""The weighted l2 divergence."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from detectors.arrays import Bytes, Float32s, Floats, Ints
from detectors.base import Detector, Scores, Slots, Twin
from detectors.histograms import directions, tails
from detectors.histograms.binning import Binning, categorical_channels, shares
from detectors.histograms.weights import matched_weights, optimal_weights
from detectors.parameters import require_choice, require_integer
from detectors.soundness import finite, positive, require_sound, within
from detectors.steps import l2, packing
from detectors.theory import l2 as theory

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
    def spacing(self) -> int:
        return 0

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
            found = np.array([weigh(p, q, rows, rng) for p, q in pairs])
            weights = found if found.max() > 1e-6 else weights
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
        p, rows = shares(symbols, self.bins), len(symbols)
        deviation = max(math.sqrt(theory.variance(p, weights)), tails.LEAST_DEVIATION)
        tally = np.round(p * rows).astype(np.int32).ravel()
        reach = tails.reach(tally, tails.in_units(weights), self.bins, rows)
        return l2.Fitted(deviation, reach, binning, weights, symbols[-shape.depth :]).pack(shape)

    def check_fit(self, fitted: Bytes, channels: int) -> None:
        parts = l2.Fitted.unpack(self.shape(channels), fitted)
        units = np.array([parts.deviation, parts.reach])
        require_sound(
            "the fit of l2",
            finite(units),
            positive(units),
            finite(parts.binning.directions),
            within(parts.binning.edges, -np.inf),
            within(parts.weights, 0, 1),
            within(parts.history, 0, self.bins - 1),
        )

    def formula_threshold(self, fitted: Bytes, reference: Float32s, arl: float) -> float:
        return theory.threshold(arl, 1.0, self.min_window, self.window)

    def gaussian_twin(self, fitted: Bytes, reference: Float32s, arl: float) -> Twin:
        # Under no change only the bins' probabilities matter. Take the even histograms whose tail
        # is most like theirs, and make up the difference by the ratio of the two quantiles.
        shape, chance = self.shape(reference.shape[1]), 1 / arl
        parts = l2.Fitted.unpack(shape, fitted)
        values = tails.spectrum(parts.binning.symbols(reference), self.bins)
        own = tails.quantile(values, chance)
        deviation = max(2 * float(np.linalg.norm(values)), tails.LEAST_DEVIATION)
        even = partial(tails.even_quantile, chance=chance)
        twins = [(bins, 1) for bins in range(2, self.bins)]
        twins += [(self.bins, channels) for channels in range(1, shape.histograms + 1)]
        if deviation == tails.LEAST_DEVIATION:
            own = deviation * max(own / deviation, even(2, 1))
        bins, channels = min(twins, key=lambda twin: abs(even(*twin) - own / deviation))
        factor = own / even(bins, channels) / parts.deviation
        return Twin(replace(self, bins=bins), channels, factor)

    def start(self, fitted: Bytes, channels: int) -> Bytes:
        shape = self.shape(channels)
        return l2.state_after(shape, l2.Fitted.unpack(shape, fitted).history)

    def restart(self, state: Bytes, channels: int) -> Bytes:
        return l2.tallying_state(self.shape(channels))

    def step(self, slots: Slots, slot_of: Ints, samples: Float32s) -> Scores:
        shape = self.shape(samples.shape[1])
        sizes = self.bins, shape.width, math.ceil(self.min_window / 2), shape.longest
        types = np.dtype(np.float32), np.dtype(np.uint8), shape.count_type
        scratch = tuple(np.empty(shape.histograms, kind) for kind in types)
        return packing.run(l2.step_all, slots, slot_of, samples, sizes, scratch)

    def save(self, state: Bytes, channels: int) -> bytes:
        return l2.save(self.shape(channels), state)

    def restore(self, fitted: Bytes, saved: bytes, channels: int) -> Bytes:
        if (state := l2.restore(self.shape(channels), saved)) is None:
            raise self._misfit()
        return state
