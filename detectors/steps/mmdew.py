"""The compiled step of MMDEW: Algorithm 1 of Kalinke, Heyden, Gntuni, Fouché and Böhm.

    fitted  float64  decay, and under no change the mean and deviation of R² (below)
            float32  rows[primer][d], the history that a stream starts with
    state   int64    samples in all windows, counter
            float64  sums[W+1][W+1], terms[W+1][W+1]
            float32  points[d][capacity], the windows' kept samples, oldest first

The window at level s covers 2^s samples, and exists if bit s of the sample count is set. Level W
is the window of the newest sample, which swallows the others as a carry does in addition.
sums[s][s] is the paper's XX, sums[s][r] its XY, and `terms` counts what went into each
(Proposition 3). When two windows of the top level meet, the older is dropped.

At a split into m older and n newer samples, R² = MMD² / (1/m + 1/n).
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled
from detectors.draws import draw
from detectors.kernel import kernel_values
from detectors.linear import total
from detectors.soundness import finite, within
from detectors.steps import packing

_FITTED, _COUNTS = 3, 2
_LANES = 32


class Shape(NamedTuple):
    """The sizes that fix the layout above."""

    channels: int
    kept: tuple[int, ...]
    """For each level, the samples that its window keeps."""
    primer: int

    @property
    def capacity(self) -> int:
        return -(-(sum(self.kept) + 1) // _LANES) * _LANES

    @property
    def fitted_size(self) -> int:
        return packing.size(_FITTED, self.primer * self.channels)

    @property
    def state_size(self) -> int:
        return packing.size(_COUNTS + 2 * (len(self.kept) + 1) ** 2, self.channels * self.capacity)


def unpack(shape: Shape, fitted: Bytes) -> tuple[Floats, Float32s]:
    """The three constants, and the rows that a stream starts with."""
    rows = fitted[8 * _FITTED :].view(np.float32)[: shape.primer * shape.channels]
    return fitted[: 8 * _FITTED].view(np.float64), rows.reshape(-1, shape.channels)


def in_use(shape: Shape, count: int) -> Bools:
    """The bytes of a state that its windows occupy when they cover `count` samples."""
    live = np.append(count >> np.arange(len(shape.kept)) & 1, 0).astype(np.bool_)
    points = np.arange(shape.capacity) < np.dot(shape.kept, live[:-1])
    doubles = np.append([True] * _COUNTS, [np.outer(live, live)] * 2)
    return np.append(doubles.repeat(8), np.tile(points, shape.channels).repeat(4))


def is_sound(shape: Shape, state: Bytes) -> bool:
    """Whether a stream could have come to these sums and points."""
    _, tables, points = np.split(
        state, [8 * _COUNTS, 8 * (_COUNTS + 2 * (len(shape.kept) + 1) ** 2)]
    )
    sums = tables.view(np.float64)
    return finite(sums) and within(sums, 0) and finite(points.view(np.float32))


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    kept: Ints,
    as_level: bool,
    horizon: int,
    scratch: tuple[Float32s, Ints],
) -> None:
    """The largest R² in standard units, or `as_level` the log of 1 / the least level that fails."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    kernels, order = scratch
    top, capacity = len(kept), len(kernels)
    cells = (top + 1) ** 2
    body = 8 * (_COUNTS + 2 * cells)
    for i in range(len(samples)):
        slot = slot_of[i]
        if stopped[slot]:
            continue
        sample, state = samples[i], states[slot]
        constants = fitted[fitted_row[slot]][: 8 * _FITTED].view(np.float64)
        counts, sums = (
            state[: 8 * _COUNTS].view(np.int64),
            state[8 * _COUNTS : body].view(np.float64),
        )
        terms, points = sums[cells:], state[body:].view(np.float32)

        windows = held = 0
        for level in range(top - 1, -1, -1):
            if counts[0] >> level & 1:
                order[windows] = level
                windows, held = windows + 1, held + kept[level]
        order[windows] = top
        # Lines 5 to 10. Whole vectors are quicker than a remainder, and the extra values unused.
        values = kernels[: -(-held // _LANES) * _LANES]
        kernel_values(points, capacity, sample, np.float32(constants[0]), values)
        first = 0
        for level in order[:windows]:
            across, back = top * (top + 1) + level, level * (top + 1) + top
            sums[across] = sums[back] = total(values[first : first + kept[level]])
            terms[across] = terms[back] = kept[level]
            first += kept[level]
        sums[cells - 1] = terms[cells - 1] = 1.0
        for c in range(len(sample)):
            points[c * capacity + held] = sample[c]

        ratio, span = _best_split(sums, terms, order[: windows + 1], counts[0] + 1)
        if as_level:  # Proposition 1 solved for its level, which the splits share (Bonferroni)
            statistic = max(math.sqrt(ratio) - 1, 0.0) ** 2 / 2 - math.log(max(windows, 1))
        else:
            statistic = (ratio - constants[1]) / constants[2]
        _merge(counts, (sums, terms), order[: windows + 1], kept, (points, capacity, held + 1))
        out[0][i], out[1][i] = statistic, min(span, horizon)
        stopped[slot] = statistic >= thresholds[slot]


@compiled
def _best_split(sums: Floats, terms: Floats, order: Ints, samples: int) -> tuple[float, int]:
    """The largest R² by Proposition 2, and its n. Windows cross the split from newest to oldest."""
    width = order[-1] + 1
    old = old_terms = 0.0
    for a in order:
        for b in order:
            old, old_terms = old + sums[a * width + b], old_terms + terms[a * width + b]
    new = new_terms = cross = cross_terms = best = 0.0
    n, span = 0, 1
    for moved in range(len(order) - 1, 0, -1):
        level = order[moved]
        row, row_terms = sums[level * width :], terms[level * width :]
        older = older_terms = newer = newer_terms = 0.0
        for b in order[:moved]:
            older, older_terms = older + row[b], older_terms + row_terms[b]
        for b in order[moved + 1 :]:
            newer, newer_terms = newer + row[b], newer_terms + row_terms[b]
        old, old_terms = (
            old - row[level] - 2 * older,
            old_terms - row_terms[level] - 2 * older_terms,
        )
        new, new_terms = (
            new + row[level] + 2 * newer,
            new_terms + row_terms[level] + 2 * newer_terms,
        )
        cross, cross_terms = cross + older - newer, cross_terms + older_terms - newer_terms
        n += 1 << level if n else 1
        square = old / old_terms + new / new_terms - 2 * cross / cross_terms
        ratio = square * n * (samples - n) / samples
        if ratio > best:
            best, span = ratio, n
    return best, span


@compiled
def _merge(
    counts: Ints,
    tables: tuple[Floats, Floats],
    order: Ints,
    kept: Ints,
    samples: tuple[Float32s, int, int],
) -> None:
    """Lines 15 to 17, by Lemma 2. `samples` is the points, their capacity and how many are held."""
    points, capacity, held = samples
    top = len(kept)
    width, level, others = top + 1, 0, len(order) - 1
    while counts[0] >> level & 1 and level < top - 1:
        others -= 1
        for table in tables:
            own, swallowed = table[top * width :], table[level * width :]
            own[top] += swallowed[level] + 2 * own[level]
            for b in order[:others]:
                own[b] += swallowed[b]
        start, size = held - 2 * kept[level], 2 * kept[level]
        level += 1
        if kept[level] < size:
            _subsample(points[start:], capacity, size, kept[level], counts[1])
            held, counts[1] = start + kept[level], counts[1] + size
    counts[0] += 1
    if counts[0] >> top:
        counts[0], others = 1 << level, 0
        for row in range(0, len(points), capacity):
            for j in range(row, row + kept[level]):
                points[j] = points[j + kept[level]]
    for table in tables:
        table[level * width + level] = table[top * width + top]
        for b in order[:others]:
            table[level * width + b] = table[b * width + level] = table[top * width + b]


@compiled
def _subsample(points: Float32s, capacity: int, size: int, wanted: int, counter: int) -> None:
    """Move a uniform sample of the first `size` points to the front, in order."""
    taken = 0
    for j in range(size):
        if draw(counter + j, size - j) < wanted - taken:
            for row in range(0, len(points), capacity):
                points[row + taken] = points[row + j]
            taken += 1
