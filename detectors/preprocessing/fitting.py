"""From a reference to a plan."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from detectors.arrays import Float32s, Floats, Ints
from detectors.dependence import fit_autoregression, without_spikes
from detectors.preprocessing import scaling
from detectors.preprocessing.apply import LARGEST_LEVEL, Prepared, prepare_stream
from detectors.preprocessing.plan import CHANNEL, PER_SAMPLE, PER_SECOND, PER_TICK, Plan, Shape
from detectors.preprocessing.scaling import Survey
from detectors.preprocessing.season import Season, found_season, mean_interval, stated_season

LEAST_READINGS = 5
"""A channel with fewer in its reference is not watched."""

_MOST_BLIPS, _ENOUGH_FOR_BLIPS = 2, 50
_FEW_RUNS = 8

Cycle = float | Literal["auto"] | None
"""A period in seconds, or in samples where there are no times; or look for one; or none."""
_Clock = tuple[Floats | None, float]
"""The times, and the seconds from one sample to the next."""


class Traits(NamedTuple):
    """What is known of a reference beside its readings."""

    categorical: Collection[int] = ()
    times: Floats | None = None
    """In seconds."""
    season: Cycle = "auto"


def fit_plan(rows: Floats, traits: Traits, *, whitens: bool) -> tuple[Plan, Prepared]:
    """The plan, and the reference as detectors would see it. NaN is a missing reading."""
    n, d = rows.shape
    rows = _without_absurdities(rows, traits.categorical)
    interval = mean_interval(traits.times) or 1
    columns = _columns_of(rows)
    surveys = scaling.survey(columns)
    if _flatten_blips(rows, surveys, traits.categorical):
        columns = _columns_of(rows)
        surveys = scaling.survey(columns)
    channels = np.zeros(d, CHANNEL)
    for c in traits.categorical:
        channels["label"][c] = 1
    levels = _levels(channels, columns, surveys, (traits.times, interval)).T
    measured = np.where(channels["label"], np.nan, levels) if traits.categorical else levels
    season = _season(measured, traits)
    shape = Shape(d, len(season.means) if season else 0, whitens)
    plan = Plan(shape, np.zeros(shape.plan_size, np.uint8))
    header, stored, means, scales = plan.parts
    header["interval"], header["rows"] = interval, n
    if season:
        levels = _take_out(season, levels, channels, means, scales)
        header["period"], header["by_time"] = season.period, season.by_time
        header["position"] = season.end
    channels["residual_spread"] = 1
    for c in range(d) if whitens else ():
        _fit_whitener(channels[c], levels[:, c])
    stored[:] = channels
    if not season:
        return plan, prepare_stream(plan, rows, traits.times)
    # The course of a few cycles has fitted some of their noise, and will not fit that of the next.
    return plan, _prepared_from(levels, channels, shape, rows)


def standardised(rows: Floats, categorical: Collection[int]) -> Float32s:
    """Innovations of rows that are known to be independent, and may hold a change."""
    plan = fit_plan(rows, Traits(categorical, season=None), whitens=True)[0]
    channels = plan.channels
    channels["order"], channels["residual_centre"], channels["residual_spread"] = 0, 0, 1
    return prepare_stream(plan, rows, None).innovations


def _without_absurdities(rows: Floats, categorical: Collection[int]) -> Floats:
    """A copy in which error codes and the like are missing readings."""
    rows = rows.copy()
    large = np.abs(rows) >= scaling.LEAST_ABSURD
    for c in np.flatnonzero(large.any(axis=0)) if large.any() else ():
        if c not in categorical:
            rows[scaling.is_absurd(rows[:, c]), c] = np.nan
    return rows


def _columns_of(rows: Floats) -> Floats:
    """A row for each channel, with NaN for all that is not finite."""
    columns = rows.T.copy()
    columns[np.isinf(columns)] = np.nan
    return _clipped(columns, scaling.LARGEST_VALUE)


def _clipped(values: Floats, most: float) -> Floats:
    """In place."""
    np.minimum(np.maximum(values, -most, out=values), most, out=values)
    return values


def _flatten_blips(rows: Floats, surveys: list[Survey], categorical: Collection[int]) -> bool:
    """Make constant each channel that is so but for a lone reading or two. Whether any was."""
    changed = False
    for c, counts in enumerate(surveys):
        hardly_moves = 0 < counts.moves <= 2 * _MOST_BLIPS  # a blip is a move out, and one back
        if hardly_moves and counts.readings >= _ENOUGH_FOR_BLIPS and c not in categorical:
            present = np.isfinite(rows[:, c])
            if (usual := _value_between_blips(rows[present, c])) is not None:
                rows[present & (rows[:, c] != usual), c] = usual
                changed = True
    return changed


def _value_between_blips(values: Floats) -> float | None:
    """What they all are but for a few, no two of which are adjacent; otherwise None."""
    # Blips are a minority of the first few, so the middle one of those is none.
    usual = float(np.sort(values[: 2 * _MOST_BLIPS + 1])[_MOST_BLIPS])
    blips = np.flatnonzero(values != usual)
    return usual if len(blips) <= _MOST_BLIPS and (np.diff(blips) > 1).all() else None


def _levels(channels: Any, columns: Floats, surveys: list[Survey], clock: _Clock) -> Floats:
    """Describe the channels, and turn `columns` into fresh readings or rates in standard units."""
    labels = channels["label"].tolist()
    channels["longest_gap"] = [counts.longest_gap for counts in surveys]
    channels["constant"] = [not counts.moves for counts in surveys]
    # The longest of a few runs may be far short of the longest that is usual.
    channels["longest_repeat"] = [
        np.inf if label or not s.moves else s.longest_repeat * (s.moves + _FEW_RUNS) // s.moves
        for label, s in zip(labels, surveys, strict=True)
    ]
    unwatched = [
        c
        for c, counts in enumerate(surveys)
        if not labels[c] and not _keep_news(channels[c], columns[c], counts, clock)
    ]
    centres, spreads = scaling.levels_and_spreads(columns)
    for c in channels["counter"].nonzero()[0]:
        # A steady rate has the rounding errors of an ever larger total.
        spreads[c] = max(spreads[c], 1e-3 * abs(centres[c]))
        channels["constant"][c] = (
            np.fmax.reduce(columns[c]) - np.fmin.reduce(columns[c]) < spreads[c]
        )
    channels["centre"], channels["spread"] = centres, spreads
    columns -= centres[:, None]
    columns /= spreads[:, None]
    for c in unwatched:
        channel = channels[c]
        channel["spread"] = channel["longest_repeat"] = channel["longest_gap"] = np.inf
        columns[c] = channel["centre"] = channel["constant"] = 0
    return _clipped(columns, LARGEST_LEVEL)


def _keep_news(channel: Any, column: Floats, counts: Survey, clock: _Clock) -> bool:
    """Turn a counter into rates, and blank a held channel's repeats. Whether it can be watched."""
    if counts.readings < LEAST_READINGS:
        return False
    values = column[np.isfinite(column)] if counts.longest_gap else column
    if scaling.is_counter(values, counts):
        if scaling.is_sequence_number(values):
            return False
        places = np.flatnonzero(np.isfinite(column))
        channel["counter"], rates = _rates(values, places, clock)
        column[places[0]], column[places[1:]] = np.nan, rates
    elif scaling.is_held(values, counts):
        repeats = np.flatnonzero(np.isfinite(column))[1:][values[1:] == values[:-1]]
        channel["held"], column[repeats] = 1, np.nan
    return True


def _rates(totals: Floats, places: Ints, clock: _Clock) -> tuple[int, Floats]:
    """By the times, unless the rate for each sample is plainly the steadier. NaN if unknown."""
    (times, interval), steps = clock, totals[1:] - totals[:-1]
    per_sample = steps / (places[1:] - places[:-1])
    if times is None:
        return PER_SAMPLE, per_sample
    elapsed = times[places[1:]] - times[places[:-1]]
    if np.count_nonzero(elapsed > 0) / len(elapsed) > 0.95:
        elapsed = np.where(elapsed > 0, elapsed, np.nan)
        ticks = np.maximum(np.rint(elapsed / interval), 1)
        rates = np.array([steps / elapsed, steps / ticks, per_sample])
        rates[np.isinf(rates)] = np.nan
        found = scaling.levels_and_spreads(rates).T.tolist()
        unsteadiness = [spread / abs(level) if level else np.inf for level, spread in found]
        # With even times all are alike, and only these two are right across an outage.
        for i, way in enumerate((PER_SECOND, PER_TICK)):
            if unsteadiness[i] <= 1.1 * min(unsteadiness):
                return way, rates[i]
    return PER_SAMPLE, per_sample


def _season(levels: Floats, traits: Traits) -> Season | None:
    if traits.season == "auto":
        return found_season(levels, traits.times)
    return stated_season(levels, traits.times, traits.season) if traits.season else None


def _take_out(
    season: Season, levels: Floats, channels: Any, means: Float32s, scales: Float32s
) -> Floats:
    """Put the cyclic channels in units of what the cycle leaves."""
    levels, units = levels.copy(), np.ones(len(channels))
    for c in np.flatnonzero(season.means.any(axis=0)):
        left = season.residuals[:, c]
        units[c] = max(scaling.level_and_spread(left)[1], 1e-3)
        levels[:, c], channels["cyclic"][c] = left / units[c], 1
    channels["spread"] *= units
    means[:], scales[:] = (season.means / units).ravel(), season.scales.ravel()
    return levels


def _fit_whitener(channel: Any, levels: Floats) -> None:
    values = without_spikes(levels[np.isfinite(levels)])
    if len(values) and not channel["label"] and (model := fit_autoregression(values)).order:
        channel["order"], channel["lags"] = model.order, model.lags
        channel["residual_centre"] = model.centre
        channel["residual_spread"] = max(model.deviation, 1e-4)


def _prepared_from(levels: Floats, channels: Any, shape: Shape, rows: Floats) -> Prepared:
    """Finish preprocessing rows that are levels already."""
    shape = shape._replace(bins=0)
    rest = Plan(shape, np.zeros(shape.plan_size, np.uint8))
    rest.channels[:] = channels
    rest.channels["centre"], rest.channels["spread"] = 0, 1
    rest.channels["counter"] = rest.channels["held"] = 0
    rest.channels["longest_gap"] = rest.channels["longest_repeat"] = np.inf
    return prepare_stream(
        rest, np.ascontiguousarray(np.where(channels["label"], rows, levels)), None
    )
