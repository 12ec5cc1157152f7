"""How a channel's reading depends on those before it."""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import compiled

LAGS = 8

_ROWS_PER_LAG = 20
# Half as much again as Schwarz's criterion: independent data should almost never get a lag.
_PENALTY = 1.5
_SPIKE_MOVES = 3.0
_OUTLYING = 6.0


class Autoregression(NamedTuple):
    """reading = Σ lags[j] · (the reading j + 1 before) + a constant + an innovation."""

    lags: Floats
    order: int
    centre: float
    """The mean innovation, with the constant left in."""
    deviation: float
    """That of a new reading's innovation, with outliers pulled in."""


def without_spikes(values: Floats, sound: float = 0.95) -> Floats:
    """Replace each lone reading that lies far outside its neighbours by the nearer of them.

    At least the share `sound` of the moves from one reading to the next must be free of spikes.
    """
    rank = int(sound * (len(values) - 2))
    if len(values) < 3 or not _may_have_spikes(np.ascontiguousarray(values), rank):
        return values
    padded = np.concatenate([values[2:3], values, values[-3:-2]])
    sides = padded[:-2], padded[2:]
    nearest = np.minimum(np.maximum(values, np.minimum(*sides)), np.maximum(*sides))
    large = np.partition(np.abs(values[1:] - values[:-1]), rank)[rank]
    return np.where(
        (np.abs(values - nearest) > _SPIKE_MOVES * large) & (large > 0), nearest, values
    )


def fit_autoregression(values: Floats) -> Autoregression:
    """By least squares, on readings with no gap and no spike. Order 0 unless the data asks."""
    values, lags, work = np.ascontiguousarray(values), np.zeros(LAGS), np.empty(len(values))
    order, most = 0, min(LAGS, len(values) // _ROWS_PER_LAG)
    if most:
        gram = np.zeros((most + 2, most + 1))
        _fill_gram(values, work, gram)
        order = _choose_lags(gram, len(values) - most, lags)
    return Autoregression(lags, order, *_innovations(values, lags, order, work))


@compiled
def _may_have_spikes(values: Floats, rank: int) -> bool:
    """Whether the worst reading is a spike. Counting moves tells that without ranking them."""
    n, worst = len(values), 0.0
    for t in range(n):
        before, after = values[t - 1 if t else 2], values[t + 1 if t < n - 1 else n - 3]
        worst = max(worst, max(values[t] - max(before, after), min(before, after) - values[t]))
    small = 0
    for t in range(n - 1):
        small += _SPIKE_MOVES * abs(values[t + 1] - values[t]) < worst
    return small > rank


@compiled
def _fill_gram(values: Floats, centred: Floats, gram: Floats) -> None:
    """The lower triangle of the products of each lag about its mean, and last of the reading.

    `gram` starts as zeros, and has a further row to work in.
    """
    n, most = len(values), len(gram) - 2
    count, sums, mean = n - most, gram[most + 1], 0.0
    # About the first reading, so that a constant series gives exact zeros.
    for t in range(n):
        mean += values[t] - values[0]
    for t in range(n):
        centred[t] = values[t] - values[0] - mean / n
    total = 0.0
    for t in range(most, n):
        total += centred[t]
    # Each further lag is the same window, moved back by one reading.
    for lag in range(most + 1):
        sums[lag] = total
        if lag < most:
            total += centred[most - lag - 1] - centred[n - lag - 1]
    for apart in range(most + 1):
        product, late, early = 0.0, centred[most:], centred[most - apart :]
        for t in range(count):
            product += late[t] * early[t]
        for near in range(most + 1 - apart):
            far = near + apart
            row, column = (far - 1, near - 1) if near else (most, far - 1 if far else most)
            gram[row, column] = product - sums[near] * sums[far] / count
            if far < most:
                product += centred[most - near - 1] * centred[most - far - 1]
                product -= centred[n - near - 1] * centred[n - far - 1]


@compiled
def _choose_lags(gram: Floats, count: int, lags: Floats) -> int:
    """Fill in the lags that are worth their cost, and return how many. Factorises `gram`."""
    most, trace = len(gram) - 2, 0.0
    for i in range(most + 1):
        trace += gram[i, i]
    for i in range(most + 1):  # Cholesky's
        gram[i, i] += 1e-10 * trace + 1e-200
        for j in range(i + 1):
            rest = gram[i, j]
            for k in range(j):
                rest -= gram[i, k] * gram[j, k]
            gram[i, j] = rest / gram[j, j] if j < i else math.sqrt(rest)
    # The last row of the factor holds what each further lag explains.
    order, least, left = 0, math.inf, 0.0
    for i in range(most, -1, -1):
        left += gram[most, i] * gram[most, i]
        cost = count * math.log(left) + _PENALTY * math.log(count) * i
        if cost <= least:
            order, least = i, cost
    for i in range(order - 1, -1, -1):
        rest = gram[most, i]
        for k in range(i + 1, order):
            rest -= gram[k, i] * lags[k]
        lags[i] = rest / gram[i, i]
    return order


@compiled
def _innovations(values: Floats, lags: Floats, order: int, work: Floats) -> tuple[float, float]:
    """Their mean, and the deviation of a new one."""
    count, mean, squares, pulled_in = len(values) - order, 0.0, 0.0, 0.0
    for t in range(count):
        innovation = values[t + order]
        for j in range(order):
            innovation -= lags[j] * values[t + order - 1 - j]
        work[t] = innovation
        mean += innovation
    mean /= count
    for t in range(count):
        work[t] = (work[t] - mean) * (work[t] - mean)
        squares += work[t]
    for t in range(count):
        pulled_in += min(work[t], _OUTLYING * _OUTLYING * squares / count)
    return mean, math.sqrt(pulled_in / count * (count + order + 1) / max(count - order - 1, 1))
