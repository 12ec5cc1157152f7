"""What a reference says of each series, before the detector is run over it."""

from typing import Any

import numpy as np

from detectors.arrays import Bytes, Floats
from detectors.compiled import uncompiled
from detectors.dependence import fit_autoregression, without_spikes
from detectors.scales.ladder import WHITE, expected_variances
from detectors.scales.layout import MEMORIES, fits_of, fitted_size, parts_of
from detectors.scales.relations import find_relations

# Rounding to a quantum adds an error of deviation 0.29 quanta.
_ROUNDING = 0.3
# Of a channel's whole spread: a perfectly smooth signal still has the errors of float32.
_LEAST_UNIT = 1e-4
_NOISE_WEIGHT = 50
# A dependent series has jumps as a further source of false alarms, and a less sure variance.
_DEPENDENCE_MARGIN = 0.1


def blank_fit(rows: Floats) -> Bytes:
    """The fitted bytes, with the state of a stream that has seen nothing."""
    d = rows.shape[1]
    fitted = np.zeros(fitted_size(d), np.uint8)
    fits, relations, blank = uncompiled(fits_of)(fitted, d)
    relations[:] = find_relations(rows)
    members = rows[:, relations["members"].astype(int)]
    columns = np.hstack([rows, (members * relations["weights"]).sum(axis=2)]).T
    state = uncompiled(parts_of)(blank, d)
    for c, column in enumerate(columns):
        state.series["unit"][c], state.series["bare_noise"][c] = _fit_series(fits[c], column)
    state.header["samples"] = 1
    state.series["noise"] = state.series["recent_noise"] = state.slow["noise"] = 1
    state.series["kurtosis"], state.series["noise_weight"] = 3, _NOISE_WEIGHT
    state.levels["live"] = state.levels["used"] = fits["expected"]
    for ladders in (state.spreads, state.pooled):
        ladders["live"], ladders["used"], ladders["noise"] = WHITE, WHITE, 1
    return fitted


def _fit_series(fit: Any, column: Floats) -> tuple[float, float]:
    """Fill in `fit`. Returns the series' unit, and its innovations' variance in that unit."""
    values = without_spikes(column[np.isfinite(column)])
    moves = np.abs(np.diff(values))
    fit["expected"], fit["pace"] = WHITE, len(column) / max(len(values), 1)
    if not moves.any():
        fit["least_unit"] = fit["unit_per_move"] = fit["pace"] = 1
        return 1.0, 0.0
    model = fit_autoregression(values)
    coarse = np.count_nonzero(moves) < len(moves) / 2
    least = max(_ROUNDING * np.median(moves[moves > 0]) if coarse else 0, _LEAST_UNIT)
    unit = max(model.deviation, least)
    fit["order"], fit["lags"], fit["least_unit"] = model.order, model.lags, least
    fit["persistence"] = np.clip(model.lags.sum(), 0, 1)
    fit["unit_per_move"] = unit / moves.mean()
    if model.order == 1 and model.lags[0] > 0:
        a, n = min(model.lags[0], 1.0), len(values)
        error = np.sqrt((1 - a * a) / n)
        # Dickey and Fuller: nearer to 1 than this, a random walk could have given the estimate.
        if a > 0.5 and 1 - a < 3.5 * error:
            a = fit["lags"][0] = fit["persistence"] = 1.0
        a += (1 + 3 * a) / n + error  # Kendall's correction of the bias, and a margin
        fit["expected"] = (1 + _DEPENDENCE_MARGIN * a) * expected_variances(min(a, 0.999))
    fit["follow"] = _following(values) if model.order else 0
    return float(unit), float(model.deviation / unit) ** 2


def _following(values: Floats) -> Floats:
    """The regression of each moving average on the latest reading."""
    count = min(len(values), 4096)
    spectrum = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    covariances = np.fft.irfft(spectrum)[:count]
    weights = np.exp(np.log1p(-1 / MEMORIES)[:, None] * np.arange(count)) / MEMORIES[:, None]
    following: Floats = np.clip(weights @ covariances / covariances[0], 0, 1)
    return following
