"""Finding a cycle in a reference, and each channel's usual course over it."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from detectors.arrays import Floats, Ints
from detectors.dependence import fit_autoregression, without_spikes

MOST_BINS = 512
LEAST_CYCLES = 2
PRECISION = 1e-6
"""Of a course, which is kept in float32. What an exact cycle leaves within this is not noise."""

_CALENDAR = np.array([60, 300, 600, 900, 1800, 3600, 28_800, 43_200, 86_400, 604_800])
_SHORTEST, _CYCLES_TO_FIND, _CANDIDATES = 10, 2.5, 3
_FOLDS = 4
_READINGS_FOR_A_SPREAD = 60
# A cycle is taken out if its channel's innovations shrink to this share of their variance. One
# that keeps no clock may slip out of phase, and must do far better than an autoregression.
_KNOWN_GAIN, _FOUND_GAIN = 1.1, 0.5


class Season(NamedTuple):
    """A cycle, in seconds if it keeps the clock and otherwise in samples."""

    period: float
    by_time: bool
    end: float
    """The position of the reference's last sample."""
    means: Floats
    """A row for each bin of the cycle and a column for each channel; 0 for one with no cycle."""
    scales: Floats
    """The spread in each bin, over the channel's whole spread."""
    residuals: Floats
    """The reference with the cycle out, each part by the course that the other cycles took."""


def mean_interval(times: Floats | None) -> float | None:
    """Seconds from one sample to the next. None if the times do not tell."""
    steps = np.diff(np.empty(0) if times is None else times)
    steps = steps[steps >= 0]
    if not steps.any():
        return None
    # A rare outage is not the stream's pace, but a pause after each burst is.
    return float(np.minimum(steps, np.quantile(steps[steps > 0], 0.9) * 10).mean())


def stated_season(values: Floats, times: Floats | None, period: float) -> Season | None:
    """The cycle of this length, in the units of `times` or else in samples, if it can be used."""
    interval = 1.0 if times is None else mean_interval(times)
    if interval is None or len(values) * interval < LEAST_CYCLES * period or period < 2 * interval:
        return None
    return _profile(values, times, period, period / interval, _KNOWN_GAIN)


def found_season(values: Floats, times: Floats | None) -> Season | None:
    """The strongest cycle that is worth taking out, if any."""
    step = _regular_step(times)
    for lag in _candidate_lags(values):
        if step and (errors := np.abs(_CALENDAR / (lag * step) - 1)).min() < 0.03:
            period = float(_CALENDAR[errors.argmin()])
            season = _profile(values, times, period, period / step, _KNOWN_GAIN)
        else:
            season = _profile(values, None, lag, lag, _FOUND_GAIN)
        if season:
            return season
    return None


def _regular_step(times: Floats | None) -> float | None:
    """The sampling interval, if the times are a sensor's and not those of a bulk load."""
    if times is None or not np.isfinite(times).all():
        return None
    step = float(np.median(steps := np.diff(times)))
    return step if step > 0 and np.mean(np.abs(steps - step) < step / 2) > 0.8 else None


def _candidate_lags(values: Floats) -> list[int]:
    """For the most periodic channels, the first lag at which each is nearly most like itself."""
    n = len(values)
    longest = int(n / _CYCLES_TO_FIND)
    if longest < _SHORTEST + 2:
        return []
    rows, ramp = np.nan_to_num(values).clip(-6, 6), np.linspace(-1, 1, n)
    rows = rows - rows.mean(axis=0) - np.outer(ramp, ramp @ rows / (ramp @ ramp))
    products = np.fft.irfft(np.abs(np.fft.rfft(rows, 2 * n, axis=0)) ** 2, axis=0)[:longest]
    # Over the energy of the two parts that overlap, so that the peak is at the period itself.
    energy = np.cumsum(rows**2, axis=0)
    overlap = energy[::-1][:longest] + energy[-1]
    overlap[1:] -= energy[: longest - 1]
    likeness = 2 * products / np.maximum(overlap, 1e-9)
    returned = (np.minimum.accumulate(likeness) < 0) & (np.arange(longest) >= _SHORTEST)[:, None]
    likeness = np.where(returned, likeness, 0)
    peaks, lags = likeness.max(axis=0), []
    for c in np.argsort(-peaks)[:_CANDIDATES]:
        if peaks[c] > max(0.3, 5 / np.sqrt(n)):
            first = int(np.argmax(likeness[:, c] >= 0.8 * peaks[c]))
            lags.append(first + int(likeness[first : first + first // 3, c].argmax()))
    return [lag for lag in dict.fromkeys(lags) if lag < longest - 1]


def _profile(
    values: Floats, times: Floats | None, period: float, samples: float, gain: float
) -> Season | None:
    positions = np.arange(len(values), dtype=np.float64) if times is None else times
    bins = min(round(samples), MOST_BINS)
    known = np.isfinite(positions)
    positions = np.where(known, positions, 0)
    phases = positions % period / period * bins + 0.5
    places, scattered = np.floor(phases).astype(int) % bins, np.std(phases[known] % 1) > 0.05
    folds = ((positions - positions[known][0]) // period % _FOLDS).astype(int)
    means, scales = np.zeros((bins, values.shape[1])), np.ones((bins, values.shape[1]))
    residuals = values.copy()
    for c, column in enumerate(values.T):
        rows = np.flatnonzero(np.isfinite(column) & known)
        if len(rows) < _READINGS_FOR_A_SPREAD:
            continue
        clean = without_spikes(column[rows])
        course, left = _course(clean, places[rows], folds[rows], bins)
        left[np.abs(left) < PRECISION * np.maximum(np.abs(course[places[rows]]), 1e-3)] = 0
        before, after = (fit_autoregression(v).deviation ** 2 for v in (clean, left))
        if left.var() < 0.8 * clean.var() and after < gain * before:
            means[:, c], scales[:, c] = course, _spreads(left, places[rows], course)
            if scattered:
                scales[:, c] = np.maximum(scales[:, c], _edges(left, course))
            residuals[:, c] = np.nan
            residuals[rows, c] = left / scales[places[rows], c]
    season = Season(period, times is not None, positions[known][-1], means, scales, residuals)
    return season if means.any() else None


def _course(values: Floats, places: Ints, folds: Ints, bins: int) -> tuple[Floats, Floats]:
    """Each bin's mean, smoothed as far as helps to predict other cycles, and what that leaves."""
    cells = folds * bins + places
    sums, counts = (
        np.bincount(cells, weights, _FOLDS * bins).reshape(_FOLDS, bins)
        for weights in (values, np.ones(len(values)))
    )

    def smoothed(sums: Floats, counts: Floats, width: int) -> Floats:
        top, bottom = (uniform_filter1d(part, width, mode="wrap") for part in (sums, counts))
        filled = np.flatnonzero(bottom > 1e-9)
        if not len(filled):
            return np.zeros(bins)
        return np.asarray(np.interp(range(bins), filled, top[filled] / bottom[filled], period=bins))

    def left_by(width: int) -> Floats:
        others = zip(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts, strict=True)
        left: Floats = values - np.array([smoothed(*pair, width) for pair in others])[folds, places]
        return left

    lefts = {width: left_by(width) for width in (1, 3, 9, 27) if width <= max(bins // 6, 1)}
    best = min(lefts, key=lambda width: float(np.abs(lefts[width]).mean()))
    return smoothed(sums.sum(axis=0), counts.sum(axis=0), best), lefts[best]


def _edges(left: Floats, course: Floats) -> Floats:
    """The scale that each bin needs if its samples may fall on either side of a steep move."""
    moves = np.maximum(*(np.abs(course - np.roll(course, side)) for side in (-1, 1)))
    edges: Floats = moves / max(3 * float(np.median(np.abs(left))), 1e-3)
    return np.where(edges > 2, edges, 0)


def _spreads(left: Floats, places: Ints, course: Floats) -> Floats:
    """Noise often grows with the level, so bins of a like level share an estimate."""
    bins, order = len(course), np.argsort(course)
    width = max(bins * _READINGS_FOR_A_SPREAD // len(left), 1)
    sizes, counts = (
        uniform_filter1d(np.bincount(places, weights, bins)[order], width, mode="reflect")
        for weights in (np.abs(left), np.ones(len(left)))
    )
    scales = np.ones(bins)
    if (usual := np.abs(left).mean()) > 0:
        scales[order] = np.where(counts > 1e-9, sizes / np.maximum(counts, 1e-9) / usual, 1)
    scales = np.maximum(scales, 0.1)
    return scales if np.log(scales).std() > 0.2 else np.ones(bins)
