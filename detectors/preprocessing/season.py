"""Finding a cycle in a reference, and each channel's usual course over it."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from detectors.arrays import Floats, Ints
from detectors.dependence import fit_autoregression, without_spikes
from detectors.preprocessing.course import FOLDS, fit_course
from detectors.preprocessing.likeness import likenesses
from detectors.preprocessing.scaling import median

MOST_BINS = 512
LEAST_CYCLES = 2
PRECISION = 1e-6
"""Of a course, which is kept in float32. What an exact cycle leaves within this is not noise."""

_CALENDAR = np.array([60, 300, 600, 900, 1800, 3600, 28_800, 43_200, 86_400, 604_800])
_CYCLES_TO_FIND, _CANDIDATES = 2.5, 3
_OUTAGE = 10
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
    if times is None:
        return None
    steps = times[1:] - times[:-1]
    steps = steps[steps >= 0]
    forward = steps[steps > 0]
    if not len(forward):
        return None
    forward.sort()
    if forward[-1] > _OUTAGE * forward[9 * (len(forward) - 1) // 10]:
        # A rare outage is not the stream's pace, but a pause after each burst is.
        steps = np.minimum(steps, np.quantile(forward, 0.9) * _OUTAGE)
    return float(steps.sum()) / len(steps)


def stated_season(values: Floats, times: Floats | None, period: float) -> Season | None:
    """The cycle of this length, in the units of `times` or else in samples, if it can be used."""
    interval = 1.0 if times is None else mean_interval(times)
    if interval is None or len(values) * interval < LEAST_CYCLES * period or period < 2 * interval:
        return None
    return _profile(values, times, period, period / interval, _KNOWN_GAIN)


def found_season(values: Floats, times: Floats | None) -> Season | None:
    """The strongest cycle that is worth taking out, if any."""
    lags = _candidate_lags(values)
    step = _regular_step(times) if lags else None
    for lag in lags:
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
    step = median(steps := np.diff(times))
    return step if step > 0 and np.mean(np.abs(steps - step) < step / 2) > 0.8 else None


def _candidate_lags(values: Floats) -> list[int]:
    """For the most periodic channels, the first lag at which each is nearly most like itself."""
    n = len(values)
    longest = int(n / _CYCLES_TO_FIND)
    if n < _READINGS_FOR_A_SPREAD:  # no course could be fitted
        return []
    likeness, lags = likenesses(values, longest), []
    peaks, least = likeness.max(axis=1), max(0.3, 5 / math.sqrt(n))
    for c in np.argsort(-peaks)[:_CANDIDATES] if peaks.max() > least else ():
        if peaks[c] > least:
            first = int(np.argmax(likeness[c] >= 0.8 * peaks[c]))
            lags.append(first + int(likeness[c, first : first + first // 3].argmax()))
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
    folds = ((positions - positions[known][0]) // period % FOLDS).astype(int)
    cells, usable = folds * bins + places, np.isfinite(values.T) & known
    means, scales = np.zeros((bins, values.shape[1])), np.ones((bins, values.shape[1]))
    residuals = values.copy()
    for c, column in enumerate(values.T):
        rows = usable[c].nonzero()[0]
        if len(rows) < _READINGS_FOR_A_SPREAD:
            continue
        clean = without_spikes(column[rows])
        course, left = fit_course(clean, cells[rows], bins)
        left[np.abs(left) < PRECISION * np.maximum(np.abs(course), 1e-3)[places[rows]]] = 0
        if _variance(left) >= 0.8 * _variance(clean):
            continue
        before, after = (fit_autoregression(v).deviation ** 2 for v in (clean, left))
        if after < gain * before:
            means[:, c], scales[:, c] = course, _spreads(left, places[rows], course)
            if scattered:
                scales[:, c] = np.maximum(scales[:, c], _edges(left, course))
            residuals[:, c] = np.nan
            residuals[rows, c] = left / scales[places[rows], c]
    season = Season(period, times is not None, positions[known][-1], means, scales, residuals)
    return season if means.any() else None


def _variance(values: Floats) -> float:
    offsets = values - np.add.reduce(values) / len(values)
    return float(np.add.reduce(offsets * offsets)) / len(values)


def _edges(left: Floats, course: Floats) -> Floats:
    """The scale that each bin needs if its samples may fall on either side of a steep move."""
    moves = np.maximum(*(np.abs(course - np.roll(course, side)) for side in (-1, 1)))
    edges: Floats = moves / max(3 * median(np.abs(left)), 1e-3)
    return np.where(edges > 2, edges, 0)


def _spreads(left: Floats, places: Ints, course: Floats) -> Floats:
    """Noise often grows with the level, so bins of a like level share an estimate."""
    bins, order = len(course), np.argsort(course)
    width = max(bins * _READINGS_FOR_A_SPREAD // len(left), 1)
    parts = np.array([np.bincount(places, weights, bins) for weights in (np.abs(left), None)])
    ordered = parts[:, order]
    sizes, counts = scipy.ndimage.uniform_filter1d(ordered, width, output=np.empty(parts.shape))
    scales = np.ones(bins)
    if (usual := np.abs(left).mean()) > 0:
        scales[order] = np.where(counts > 1e-9, sizes / np.maximum(counts, 1e-9) / usual, 1)
    scales = np.maximum(scales, 0.1)
    return scales if _variance(np.log(scales)) > 0.2**2 else np.ones(bins)
