"""How a channel's reading depends on those before it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.arrays import Floats

LAGS = 8

_ROWS_PER_LAG = 20
# Half as much again as Schwarz's criterion: independent data should almost never get a lag.
_PENALTY = 1.5
_SPIKE_MOVES = 3.0


class Autoregression(NamedTuple):
    """reading = Σ lags[j] · (the reading j + 1 before) + a constant + an innovation."""

    lags: Floats
    order: int
    innovations: Floats
    """Of all but the first `order` readings, with the constant left in."""
    deviation: float
    """That of a new reading's innovation, with outliers pulled in."""


def without_spikes(values: Floats, sound: float = 0.95) -> Floats:
    """Replace each lone reading that lies far outside its neighbours by the nearer of them.

    At least the share `sound` of the moves from one reading to the next must be free of spikes.
    """
    if len(values) < 3:
        return values
    padded = np.concatenate([values[2:3], values, values[-3:-2]])
    nearest = np.clip(values, *np.sort([padded[:-2], padded[2:]], axis=0))
    moves = np.abs(np.diff(values))
    large = np.partition(moves, rank := int(sound * (len(moves) - 1)))[rank]
    return np.where(
        (np.abs(values - nearest) > _SPIKE_MOVES * large) & (large > 0), nearest, values
    )


def fit_autoregression(values: Floats) -> Autoregression:
    """By least squares, on readings with no gap and no spike. Order 0 unless the data asks."""
    lags, order, most = np.zeros(LAGS), 0, min(LAGS, len(values) // _ROWS_PER_LAG)
    if most and values[most:-1].any():
        windows = sliding_window_view(values, most + 1)[:, [*range(most - 1, -1, -1), most]]
        windows = windows - windows.mean(axis=0)
        gram = windows.T @ windows
        gram += np.eye(most + 1) * (1e-10 * gram.trace() + 1e-200)
        # The last row of the factor holds what each further lag explains.
        left = np.cumsum(np.linalg.cholesky(gram)[most, ::-1] ** 2)[::-1]
        costs = len(windows) * np.log(left) + _PENALTY * np.log(len(windows)) * np.arange(most + 1)
        if order := int(costs.argmin()):
            lags[:order] = np.linalg.solve(gram[:order, :order], gram[:order, most])
    innovations = np.convolve(values, np.concatenate([[1], -lags[:order]]), "valid")
    count = len(innovations)
    offsets = innovations - innovations.mean()
    reach = 6 * np.sqrt(np.mean(offsets**2))
    variance = np.mean(np.minimum(offsets**2, reach**2))
    inflation = (count + order + 1) / max(count - order - 1, 1)
    return Autoregression(lags, order, innovations, float(np.sqrt(variance * inflation)))
