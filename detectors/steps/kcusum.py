"""The compiled step of the Kernel CUSUM: Algorithm IV.1 of Flynn and Yoo.

    fitted  float64  decay, δ, the standard deviation of an increment under no change
            float32  pool[rows][d]
    state   float64  Z, the steep sum
            int64    samples since Z was last 0, the same for the steep sum, counter
            float32  the first sample of the present pair

With a small δ, Z is seldom 0, and its last zero lies well before a large change. The steep sum is
Z with a larger δ. It dates the change whenever it accounts for half of Z, and decides nothing else.

The counter is odd in the middle of a pair. It starts from a digest of the stream's first sample,
or every restart would meet the same reference rows in the same order.
"""

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled, fma
from detectors.draws import draw, scrambled
from detectors.kernel import kernel_at
from detectors.steps import packing

STEEP_DELTA = 0.5
"""What the steep sum adds to δ, in deviations of an increment."""

_FITTED, _STATE = 3, 5
_BODY = 8 * _FITTED


def fitted_size(channels: int, pool: int) -> int:
    """The length of the fitted bytes."""
    return packing.size(_FITTED, pool * channels)


def state_size(channels: int) -> int:
    """The length of a state."""
    return packing.size(_STATE, channels)


def unpack(fitted: Bytes) -> tuple[Floats, Float32s]:
    """The three constants, and the pool's values with their padding."""
    return fitted[:_BODY].view(np.float64), fitted[_BODY:].view(np.float32)


def unpack_state(state: Bytes) -> tuple[Floats, Ints, Float32s]:
    """The two sums, their ages, and the first sample of the pair."""
    sums, ages, _, earlier = np.split(state, [16, 32, 8 * _STATE])
    return sums.view(np.float64), ages.view(np.int64), earlier.view(np.float32)


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    pool_rows: int,
    horizon: int,
) -> None:
    """Z in standard deviations of an increment, as `Detector.step` describes."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    d = samples.shape[1]
    for i in range(len(samples)):
        slot = slot_of[i]
        if stopped[slot]:
            continue
        sample, model, state = samples[i], fitted[fitted_row[slot]], states[slot]
        constants, pool = model[:_BODY].view(np.float64), model[_BODY:].view(np.float32)
        sums, counts = state[:16].view(np.float64), state[16 : 8 * _STATE].view(np.int64)
        earlier = state[8 * _STATE :].view(np.float32)
        counter = counts[2] or first_counter(sample)
        ages = min(counts[0] + 1, horizon), min(counts[1] + 1, horizon)
        counts[0], counts[1], counts[2] = ages[0], ages[1], counter + 1
        if counter % 2 == 0:
            for c in range(d):
                earlier[c] = sample[c]
        else:
            a, b = pair(counter, pool_rows)
            g = _increment(earlier, sample, pool[a * d :], pool[b * d :], np.float32(constants[0]))
            for j in range(2):
                sums[j] = max(sums[j] + g - constants[1] - j * STEEP_DELTA * constants[2], 0.0)
                counts[j] = counts[j] if sums[j] else 0
        out[0][i] = sums[0] / constants[2]
        out[1][i] = max(ages[1] if 2 * sums[1] >= sums[0] else ages[0], 1)
        stopped[slot] = out[0][i] >= thresholds[slot]


@compiled
def first_counter(sample: Float32s) -> int:
    """An even number above 0 that depends on every bit of the sample."""
    digest = 0
    for bits in sample.view(np.uint32):
        digest = scrambled(digest + np.int64(bits).item())
    return (digest + 1) << 28


@compiled
def pair(counter: int, rows: int) -> tuple[int, int]:
    """Two different rows: one row taken twice would bias the increment upwards."""
    first, second = draw(counter - 1, rows), draw(counter, rows - 1)
    return first, second + (second >= first)


@compiled
def _increment(x0: Float32s, x1: Float32s, y0: Float32s, y1: Float32s, decay: np.float32) -> float:
    """g of equation (4)."""
    xx = yy = xy = yx = np.float32(0)
    for c in range(len(x1)):
        a, b, e, f = x0[c] - x1[c], y0[c] - y1[c], x0[c] - y1[c], x1[c] - y0[c]
        xx, yy, xy, yx = fma(a, a, xx), fma(b, b, yy), fma(e, e, xy), fma(f, f, yx)
    within = kernel_at(xx, decay) + kernel_at(yy, decay)
    return float(within - (kernel_at(xy, decay) + kernel_at(yx, decay)))
