"""What a reference says of each series, before the detector is run over it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from detectors.arrays import Bytes, Floats
from detectors.compiled import compiled, uncompiled
from detectors.dependence import fit_autoregression, without_spikes
from detectors.preprocessing.scaling import median, move_sizes
from detectors.scales.ladder import WHITE, expected_variances
from detectors.scales.layout import MEMORIES, RUNGS, fits_of, fitted_size, parts_of
from detectors.scales.relations import find_relations

# Rounding to a quantum adds an error of deviation 0.29 quanta.
_ROUNDING = 0.3
# Of a channel's whole spread: a perfectly smooth signal still has the errors of float32.
_LEAST_UNIT = 1e-4
_NOISE_WEIGHT = 50
# A dependent series has jumps as a further source of false alarms, and a less sure variance.
_DEPENDENCE_MARGIN = 0.1
_LONGEST_LAG = 4096
_KEPT = 1 - 1 / MEMORIES
_KEPT_LONGEST = _KEPT**_LONGEST_LAG


def blank_fit(rows: Floats) -> Bytes:
    """The fitted bytes, with the state of a stream that has seen nothing."""
    d = rows.shape[1]
    fitted = _template(d).copy()
    fits, relations, blank = uncompiled(fits_of)(fitted, d)
    relations[:] = find_relations(rows)
    columns = np.empty((len(fits), len(rows)))
    columns[:d] = rows.T
    members = columns[relations["members"].astype(int)]
    columns[d:] = (members * relations["weights"][:, :, None]).sum(axis=1)
    present = np.isfinite(columns)
    series = columns if present.all() else map(np.compress, present, columns)
    found = [_fit_series(fits[c], values, len(rows)) for c, values in enumerate(series)]
    state = uncompiled(parts_of)(blank, d)
    state.series["unit"], state.series["bare_noise"], correlations = np.array(found).T
    if (dependent := correlations > 0).any():
        a = correlations[dependent, None]
        expected = (1 + _DEPENDENCE_MARGIN * a) * expected_variances(np.minimum(a, 0.999))
        fits["expected"][dependent] = expected
        state.levels["live"] = state.levels["used"] = fits["expected"]
    return fitted


@lru_cache(maxsize=64)
def _template(channels: int) -> Bytes:
    """The fit of constant series."""
    fitted = np.zeros(fitted_size(channels), np.uint8)
    fits, _, blank = uncompiled(fits_of)(fitted, channels)
    fits["expected"] = WHITE
    fits["least_unit"] = fits["unit_per_move"] = fits["pace"] = 1
    state = uncompiled(parts_of)(blank, channels)
    state.header["samples"] = 1
    state.series["noise"] = state.series["recent_noise"] = state.slow["noise"] = 1
    state.series["kurtosis"], state.series["noise_weight"] = 3, _NOISE_WEIGHT
    state.levels["live"] = state.levels["used"] = WHITE
    for ladders in (state.spreads, state.pooled):
        ladders["live"], ladders["used"], ladders["noise"] = WHITE, WHITE, 1
    return fitted


def _fit_series(fit: Any, values: Floats, samples: int) -> tuple[float, float, float]:
    """Fill in `fit`, but for the variances that it expects.

    Returns the series' unit, its innovations' variance in that unit, and the AR(1) coefficient
    to expect variances by, or 0.
    """
    values, n = without_spikes(values), len(values)
    moved, distance = travel(values)
    if not moved:
        return 1.0, 0.0, 0.0
    lags, order, _, deviation = fit_autoregression(values)
    coarse = moved < (n - 1) / 2
    least = max(_ROUNDING * median(move_sizes(values)) if coarse else 0, _LEAST_UNIT)
    unit, a = max(deviation, least), 0.0
    fit["pace"], fit["least_unit"] = samples / n, least
    fit["unit_per_move"] = unit * (n - 1) / distance
    if order == 1 and lags[0] > 0:
        a = min(float(lags[0]), 1.0)
        error = math.sqrt((1 - a * a) / n)
        # Dickey and Fuller: nearer to 1 than this, a random walk could have given the estimate.
        if a > 0.5 and 1 - a < 3.5 * error:
            a = lags[0] = 1.0
        a += (1 + 3 * a) / n + error  # Kendall's correction of the bias, and a margin
    if order:
        fit["order"], fit["lags"], fit["follow"] = order, lags, following(values)
        fit["persistence"] = min(max(sum(lags.tolist()), 0), 1)
    return unit, (deviation / unit) ** 2, a


def following(values: Floats) -> Floats:
    """The regression of each moving average on the latest reading."""
    averages, shares = np.zeros(RUNGS), np.zeros(RUNGS)
    _follow(values, averages, shares)
    return shares


@compiled
def travel(values: Floats) -> tuple[int, float]:
    """How often they move, and how far in all."""
    moved, distance = 0, 0.0
    for t in range(len(values) - 1):
        moved += values[t + 1] != values[t]
        distance += abs(values[t + 1] - values[t])
    return moved, distance


@compiled
def _follow(values: Floats, averages: Floats, shares: Floats) -> None:
    mean = squares = 0.0
    for t in range(len(values)):
        mean += values[t]
    mean /= len(values)
    for t in range(len(values)):
        value = values[t] - mean
        leaving = values[t - _LONGEST_LAG] - mean if t >= _LONGEST_LAG else 0.0
        squares += value * value
        for k in range(RUNGS):
            averages[k] = _KEPT[k] * averages[k] + (value - _KEPT_LONGEST[k] * leaving)
            shares[k] += averages[k] * value
    for k in range(RUNGS):
        shares[k] = min(max(shares[k] / MEMORIES[k] / squares, 0.0), 1.0)
