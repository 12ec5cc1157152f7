"""The compiled step of the weighted l2 statistic: equations (19) and (21) of Xie and Xie.

    fitted  float64  the standard deviation of χ under no change, and its `reach`
            float32  a Binning: directions[d][H], edges[H][n-1], is categorical[H]
            int32    weights[H][n], in units of 1 / FULL_WEIGHT, padded
            uint8    symbols[4M][H], the history that a stream starts with, padded
    state   int64    samples held, the newest's place, samples tallied
            float64  the widening, or 0 until there has been an alert
            int32    tally[H][n], padded
            int8     running counts[4M+1][H][n], a ring, padded; int16 if M is over 127

H histograms of n bins each add up, as under a block-diagonal Σ. M is the longest segment. A
segment's histogram is a difference of two running counts, which may wrap, so χ is exact and a
sample costs O(MHn) operations on whole vectors.

After an alert the bins may be filled far less evenly than the reference filled them, and χ would
cross again and again. So a stream tallies its first samples after an alert, and its unit is widened
by as much as their reach clearly exceeds the reference's. Before any alert it does not: a change
would widen the unit too, and be found later.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled
from detectors.histograms.binning import Binning, find_bins
from detectors.histograms.tails import FULL_WEIGHT, in_units, reach
from detectors.soundness import within
from detectors.steps import packing
from detectors.vectors import filled, lane_sum, load, store, widened

_FITTED, _HEADER = 2, 4
_HELD, _PLACE, _TALLIED, _WIDENING = range(_HEADER)
_MOST_TALLIED = 1024
_LANES = 16
_NO_SYMBOL = 255


class Shape(NamedTuple):
    """The sizes that fix the layout above."""

    channels: int
    histograms: int
    bins: int
    longest: int

    @property
    def width(self) -> int:
        return -(-self.histograms * self.bins // _LANES) * _LANES

    @property
    def depth(self) -> int:
        """The samples that the statistic looks back over."""
        return 4 * self.longest

    @property
    def count_type(self) -> np.dtype[Any]:
        return np.dtype(np.int8 if self.longest <= 127 else np.int16)

    @property
    def binning_size(self) -> int:
        return self.histograms * (self.channels + self.bins)

    @property
    def fitted_size(self) -> int:
        return packing.size(_FITTED, self.binning_size + self.width, self.depth * self.histograms)

    @property
    def state_size(self) -> int:
        return self.ring_at + (self.depth + 1) * self.width * self.count_type.itemsize

    @property
    def ring_at(self) -> int:
        return packing.size(_HEADER, self.width)


class Fitted(NamedTuple):
    """The fitted bytes, by name."""

    deviation: float
    reach: float
    binning: Binning
    weights: Floats
    """From 0 to 1, a row for each histogram."""
    history: Bytes
    """The latest reference rows' symbols, up to `Shape.depth` of them."""

    def pack(self, shape: Shape) -> Bytes:
        """The stored form, in which the weights are rounded."""
        weights = np.zeros(shape.width, np.int32)
        weights[: self.weights.size] = in_units(self.weights)
        history = np.full((shape.depth, shape.histograms), _NO_SYMBOL, np.uint8)
        history[: len(self.history)] = self.history
        return packing.pack([self.deviation, self.reach], self.binning.flat(), weights, history)

    @staticmethod
    def unpack(shape: Shape, fitted: Bytes) -> "Fitted":
        """What `pack` stored."""
        d, h, n, _ = shape
        ends = np.cumsum([8 * _FITTED, 4 * shape.binning_size, 4 * shape.width, shape.depth * h])
        constants, binning, weights, history, _ = np.split(fitted, ends)
        deviation, reached = constants.view(np.float64).tolist()
        return Fitted(
            deviation,
            reached,
            Binning.from_flat(binning.view(np.float32), d, h),
            weights.view(np.int32)[: h * n].reshape(h, n) / FULL_WEIGHT,
            history[history != _NO_SYMBOL].reshape(-1, h),
        )


def state_after(shape: Shape, symbols: Bytes) -> Bytes:
    """The state of a stream that has had these samples, at most `shape.depth` of them."""
    counts = np.zeros((shape.depth + 1, shape.width), shape.count_type)
    columns = symbols + shape.bins * np.arange(shape.histograms)
    np.put_along_axis(counts[1 : len(symbols) + 1], columns, 1, axis=1)
    header = np.array([len(symbols), len(symbols), 0, 0], np.int64)
    tally, ring = np.zeros(shape.width, np.int32), counts.cumsum(axis=0, dtype=counts.dtype)
    return packing.pack([], header, tally, ring).copy()


def tallying_state(shape: Shape) -> Bytes:
    """The state of a stream with no past, whose unit follows its first samples."""
    state = np.zeros(shape.state_size, np.uint8)
    state.view(np.float64)[_WIDENING] = 1.0
    return state


def save(shape: Shape, state: Bytes) -> bytes:
    """The tally with its two figures, and then the held samples' symbols."""
    held, place = state[: 8 * _TALLIED].view(np.int64)
    ring = state[shape.ring_at :].view(shape.count_type).reshape(-1, shape.width)
    steps = np.diff(ring[np.arange(place - held, place + 1)], axis=0)
    symbols = (np.nonzero(steps)[1] % shape.bins).astype(np.uint8)
    return state[8 * _TALLIED : shape.ring_at].tobytes() + symbols.tobytes()


def restore(shape: Shape, saved: bytes) -> Bytes | None:
    """A state that goes on as the saved one would, or None if no such state gave `saved`."""
    size = shape.ring_at - 8 * _TALLIED
    tally, symbols = np.split(np.frombuffer(saved, np.uint8), [size])
    held, rest = divmod(len(symbols), shape.histograms)
    if len(tally) < size or rest or held > shape.depth or (symbols >= shape.bins).any():
        return None
    state = state_after(shape, symbols.reshape(held, shape.histograms))
    state[8 * _TALLIED : shape.ring_at] = tally
    header, counts = state[: 8 * _HEADER], state[8 * _HEADER : shape.ring_at].view(np.int32)
    tallied, widening = header.view(np.int64)[_TALLIED], header.view(np.float64)[_WIDENING]
    sound = 0 <= tallied <= _MOST_TALLIED and 0 <= widening < np.inf and within(counts, 0, tallied)
    return state if sound else None


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    sizes: tuple[int, int, int, int],
    scratch: tuple[Float32s, Bytes, NDArray[Any]],
) -> None:
    """The largest χ, in standard deviations, as `Detector.step` describes."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    bins, width, shortest, longest = sizes
    projected, symbols, like_counts = scratch
    rows = 4 * longest + 1
    weights_at = 8 * _FITTED + 4 * len(symbols) * (samples.shape[1] + bins)
    ring_at = 8 * _HEADER + 4 * width
    for i in range(len(samples)):
        slot = slot_of[i]
        if stopped[slot]:
            continue
        model, state = fitted[fitted_row[slot]], states[slot]
        weights = model[weights_at : weights_at + 4 * width].view(np.int32)
        deviation, usual_reach = model[: 8 * _FITTED].view(np.float64)
        header, figures = state[:ring_at].view(np.int64), state[:ring_at].view(np.float64)
        counts = state[ring_at:].view(like_counts.dtype)
        find_bins(model[8 * _FITTED : weights_at].view(np.float32), samples[i], projected, symbols)
        previous = counts[header[_PLACE] * width :]
        held = min(header[_HELD] + 1, rows - 1)
        place = header[_PLACE] + 1 if header[_PLACE] + 1 < rows else 0
        header[_HELD], header[_PLACE] = held, place
        newest = counts[place * width :]
        for j in range(0, width, _LANES):
            store(newest, j, load(previous, j, _LANES))
        for h in range(len(symbols)):
            newest[h * bins + symbols[h]] += 1
        if figures[_WIDENING] and header[_TALLIED] < _MOST_TALLIED:
            header[_TALLIED] += 1
            tally, tallied = state[8 * _HEADER : ring_at].view(np.int32), header[_TALLIED]
            for h in range(len(symbols)):
                tally[h * bins + symbols[h]] += 1
            found = reach(tally, weights[: len(symbols) * bins], bins, tallied)
            figures[_WIDENING] = max(found / usual_reach / (1 + 2 / math.sqrt(tallied)), 1.0)

        # A large change crosses before it fills the shortest split, so shorter ones may date it.
        best, peak, segment = 0.0, -np.inf, 0
        for m in range(1, min(longest, held // 4) + 1):
            chi = _product(counts, weights, place, m, rows) / m
            best = chi if m == shortest or (m > shortest and chi > best) else best
            if chi > peak:
                peak, segment = chi, m
        out[0][i] = best / (FULL_WEIGHT * deviation * max(figures[_WIDENING], 1.0))
        out[1][i] = max(2 * segment, 1)
        stopped[slot] = out[0][i] >= thresholds[slot]


@compiled
def _product(counts: NDArray[Any], weights: NDArray[np.int32], now: int, m: int, rows: int) -> int:
    """(ξ - η)ᵀ Σ (ξ' - η') in counts, for the four segments ξ, ξ', η, η' that end now."""
    width = len(weights)
    back = (
        (now - m + rows * (now < m)) * width,
        (now - 2 * m + rows * (now < 2 * m)) * width,
        (now - 3 * m + rows * (now < 3 * m)) * width,
        (now - 4 * m + rows * (now < 4 * m)) * width,
    )
    product = filled(np.int32(0), _LANES)
    for j in range(0, width, _LANES):
        c0, c1 = load(counts, now * width + j, _LANES), load(counts, back[0] + j, _LANES)
        c2, c3 = load(counts, back[1] + j, _LANES), load(counts, back[2] + j, _LANES)
        first, second = c3 - load(counts, back[3] + j, _LANES) - (c1 - c2), c2 - c3 - (c0 - c1)
        product = product + widened(first) * widened(second) * load(weights, j, _LANES)
    return int(lane_sum(product))
