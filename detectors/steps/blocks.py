"""The compiled step of the block statistic: equations (3) to (7) of Wei and Xie.

Count samples by age, 0 for the newest, and number each block's rows the same way. With c_y(a)
the mean over the N blocks of k(row a, y), equations (4) to (6) give

    B(B-1)/2 · D_B = Σ_(a<b<B) [k(X_a, X_b) + k(Y_a, Y_b)] - Σ_(b<B) Σ_(a<B, a≠b) c_(Y_b)(a).

The first term is fixed, the second obeys a recursion in B, and the third is a sliding sum of the
totals P_y(B) = Σ_(a<B) c_y(a). The totals are held in fixed point, so taking one out of a sum
leaves no trace, and the state depends on the last w samples alone. A sample costs Nw + w kernel
values and O(Nw) additions. E[k] is taken off every kernel value: it cancels in (6).

    fitted  float64  decay, E[k], block term[w], scale[w]
            float32  blocks[d][N][w]
    state   float64  samples held, next place, pair term[w], sliding sum[w], oldest total[w]
            float32  window[d][w], a ring
            int32    cursor[w], then for each size B a ring that delays its totals by B-1 samples

Index B-1 belongs to size B.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled
from detectors.kernel import kernel_values
from detectors.steps import packing

Int32s = NDArray[np.int32]

_HEADER = 2
_FULL_SCALE = 2.0**30


class Shape(NamedTuple):
    """The sizes that fix the layout above."""

    channels: int
    blocks: int
    window: int

    @property
    def fitted_size(self) -> int:
        return packing.size(_HEADER + 2 * self.window, self.channels * self.blocks * self.window)

    @property
    def state_size(self) -> int:
        w = self.window
        return packing.size(_HEADER + 3 * w, self.channels * w + w * (w + 1) // 2)


def unpack(shape: Shape, fitted: Bytes) -> tuple[Floats, Float32s]:
    """The float64 constants, and the blocks' rows, block after block."""
    d, n, w = shape
    constants, rows = np.split(fitted, [8 * (_HEADER + 2 * w)])
    return constants.view(np.float64), rows.view(np.float32)[: d * n * w].reshape(d, -1).T


def held_samples(shape: Shape, state: Bytes) -> Float32s:
    """The samples in a state's window, oldest first."""
    d, _, w = shape
    held, place = state.view(np.float64)[:_HEADER].astype(int)
    window = state.view(np.float32)[2 * (_HEADER + 3 * w) :][: d * w]
    return window.reshape(d, w).T[np.arange(place - held, place)]


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    least_size: int,
    scratch: tuple[Float32s, Floats],
) -> None:
    """The largest Z_B for B from `least_size` up, as `Detector.step` describes."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    kernels, cross = scratch
    d, w = samples.shape[1], len(cross)
    for i in range(len(samples)):
        slot = slot_of[i]
        if stopped[slot]:
            continue
        sample, model = samples[i], fitted[fitted_row[slot]]
        constants, blocks = model.view(np.float64), model[8 * (_HEADER + 2 * w) :].view(np.float32)
        state, singles = states[slot].view(np.float64), states[slot][8 * (_HEADER + 3 * w) :]
        pairs = state[_HEADER:]
        window, delays = singles.view(np.float32), singles[4 * d * w :].view(np.int32)
        decay, mean = np.float32(constants[0]), constants[1]
        held, place = min(int(state[0]) + 1, w), int(state[1])
        state[0], state[1] = held, place + 1 if place + 1 < w else 0

        kernel_values(window, w, sample, decay, kernels[:w])
        for c in range(d):
            window[c * w + place] = sample[c]
        _extend_pairs(kernels[:w], mean, place, held, pairs)
        kernel_values(blocks, len(kernels), sample, decay, kernels)
        _block_totals(kernels, mean, cross)
        _slide_cross(state[_HEADER + w :], state[_HEADER + 2 * w :], delays, cross)

        # Equations (3) and (7). The span is sought over every size, whatever the least one is.
        block_term, scale = constants[_HEADER:], constants[_HEADER + w :]
        statistic = peak = -np.inf
        span = 1
        for b in range(1, held):
            z = (block_term[b] + pairs[b] - cross[b]) * scale[b]
            if z > peak:
                peak, span = z, b + 1
            if b + 1 >= least_size:
                statistic = max(statistic, z)
        out[0][i] = statistic if held >= least_size else 0.0
        out[1][i] = span
        stopped[slot] = out[0][i] >= thresholds[slot]


@compiled
def _extend_pairs(kernels: Float32s, mean: float, place: int, held: int, pairs: Floats) -> None:
    """S_B(t) = S_(B-1)(t-1) + Σ_(0<a<B) k(Y_0, Y_a), where S_B sums k over pairs of samples."""
    running = shorter = 0.0
    for age in range(1, held):
        running += kernels[place - age] - mean
        pairs[age], shorter = shorter + running, pairs[age]


@compiled
def _block_totals(kernels: Float32s, mean: float, totals: Floats) -> None:
    """Set totals[B-1] = P_y(B) for the newest sample y, in whole units of w / _FULL_SCALE."""
    w = len(totals)
    blocks = len(kernels) // w
    for a in range(w):
        totals[a] = -mean * blocks
    for n in range(0, blocks - 2, 3):
        k0, k1, k2 = kernels[n * w :], kernels[(n + 1) * w :], kernels[(n + 2) * w :]
        for a in range(w):
            totals[a] += k0[a] + k1[a] + k2[a]
    for n in range(blocks - blocks % 3, blocks):
        k0 = kernels[n * w :]
        for a in range(w):
            totals[a] += k0[a]
    running, factor = 0.0, _FULL_SCALE / (w * blocks)
    for a in range(w):
        running += totals[a]
        totals[a] = np.int32(running * factor)


@compiled
def _slide_cross(sums: Floats, oldest: Floats, delays: Int32s, values: Floats) -> None:
    """Turn the newest totals, in `values`, into Σ_(b<B) Σ_(a<B, a≠b) c_(Y_b)(a)."""
    w = len(values)
    unit = w / _FULL_SCALE
    start = w
    own = shorter = 0.0
    for b in range(w):
        newest = delayed = values[b]
        if b:
            ring, cursor = delays[start:], np.uint32(delays[b])
            delayed, ring[cursor] = ring[cursor], newest
            delays[b] = cursor + 1 if cursor + 1 < b else 0
            start += b
        sums[b] += newest - oldest[b]
        # The term a = b is the difference between two totals of the sample of age b.
        own += delayed - shorter
        shorter, oldest[b] = oldest[b], delayed
        values[b] = (sums[b] - own) * unit
