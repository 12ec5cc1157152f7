"""What a fit takes from a reference, in plain numpy: the oracles of the compiled routines."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors.arrays import Bools, Floats
from detectors.dependence import LAGS, Autoregression
from detectors.preprocessing.scaling import Survey
from detectors.scales.layout import MEMBERS, MEMORIES


def survey(column: Floats) -> Survey:
    """Of one channel."""
    values = column[~np.isnan(column)]
    steps = np.diff(values)
    runs = _longest_run(steps == 0), _longest_run(np.isnan(column))
    return Survey(len(values), int((steps > 0).sum()), int((steps < 0).sum()), *runs)


def _longest_run(flags: Bools) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], ~flags, [True]]))).max()) - 1


def level_and_spread(values: Floats) -> tuple[float, float]:
    """Of finite values."""
    ordered, last = np.sort(values), len(values) - 1
    low, median, high = ordered[[-(-last // 100), last // 2, 99 * last // 100]]
    reach = 8 * (high - low) / 4.653 if high > low else np.inf
    offsets = np.clip(values - median, -reach, reach)
    spread = offsets.std(ddof=1) if last else 0.0
    return median + offsets.mean(), spread or 1e-6 * max(abs(median), 1e-3)


def without_spikes(values: Floats, sound: float) -> Floats:
    """Of three readings or more."""
    padded = np.concatenate([values[2:3], values, values[-3:-2]])
    nearest = np.clip(values, *np.sort([padded[:-2], padded[2:]], axis=0))
    large = np.sort(np.abs(np.diff(values)))[int(sound * (len(values) - 2))]
    return np.where((np.abs(values - nearest) > 3 * large) & (large > 0), nearest, values)


def travel(values: Floats) -> tuple[int, float]:
    """How often they move, and how far in all."""
    return int(np.count_nonzero(np.diff(values))), float(np.abs(np.diff(values)).sum())


def autoregression(values: Floats) -> Autoregression:
    """Every order is fitted, and the one of least cost is kept."""
    lags, order, most = np.zeros(LAGS), 0, min(LAGS, len(values) // 20)
    if most and np.ptp(values):
        windows = sliding_window_view(values, most + 1)[:, ::-1]
        windows = windows - windows.mean(axis=0)
        gram, count = windows.T @ windows, len(windows)
        gram += np.eye(most + 1) * 1e-10 * gram.trace()
        fits = [np.linalg.solve(gram[1:k, 1:k], gram[1:k, 0]) for k in range(1, most + 2)]
        left = [gram[0, 0] - fit @ gram[1 : len(fit) + 1, 0] for fit in fits]
        order = int(np.argmin(count * np.log(left) + 1.5 * np.log(count) * np.arange(most + 1)))
        lags[:order] = fits[order]
    innovations = np.convolve(values, np.concatenate([[1], -lags[:order]]), "valid")
    squares, count = (innovations - innovations.mean()) ** 2, len(innovations)
    variance = np.minimum(squares, 36 * squares.mean()).mean()
    inflation = (count + order + 1) / max(count - order - 1, 1)
    return Autoregression(lags, order, innovations.mean(), np.sqrt(variance * inflation))


def following(values: Floats) -> Floats:
    """The regression of each moving average on the latest reading."""
    offsets, n = values - values.mean(), len(values)
    covariances = np.array([offsets[lag:] @ offsets[: n - lag] for lag in range(min(n, 4096))])
    weights = (1 - 1 / MEMORIES[:, None]) ** np.arange(len(covariances)) / MEMORIES[:, None]
    shares: Floats = np.clip(weights @ covariances / covariances[0], 0, 1)
    return shares


def best_helpers(covariance: Floats, c: int) -> tuple[list[int], float]:
    """Of channel `c`, with the share of its variance that they leave."""
    rest, chosen = covariance.copy(), list[int]()
    for _ in range(MEMBERS - 1):
        own = rest.diagonal()
        gains = np.where(own > 1e-4, rest[c] ** 2 / np.maximum(own, 1e-4), 0)
        gains[c] = 0
        if gains.max() > 0.2 * max(own[c], 1e-4):
            chosen.append(best := int(gains.argmax()))
            rest = rest - np.outer(rest[best], rest[best]) / own[best]
    return chosen, rest[c, c] / covariance[c, c] if covariance[c, c] else 1.0
