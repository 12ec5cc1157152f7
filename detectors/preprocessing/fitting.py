"""From a reference to a plan."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from detectors.arrays import Float32s, Floats, Ints
from detectors.dependence import fit_autoregression, without_spikes
from detectors.preprocessing import scaling
from detectors.preprocessing.apply import LARGEST_LEVEL, Prepared, prepare_stream
from detectors.preprocessing.plan import CHANNEL, PER_SAMPLE, PER_SECOND, PER_TICK, Plan, Shape
from detectors.preprocessing.season import Season, found_season, mean_interval, stated_season

LEAST_READINGS = 5
"""A channel with fewer in its reference is not watched."""

_MOST_BLIPS, _ENOUGH_FOR_BLIPS = 2, 50
_FEW_RUNS = 8

Cycle = float | Literal["auto"] | None
"""A period in seconds, or in samples where there are no times; or look for one; or none."""


class Traits(NamedTuple):
    """What is known of a reference beside its readings."""

    categorical: Collection[int] = ()
    times: Floats | None = None
    """In seconds."""
    season: Cycle = "auto"


def fit_plan(rows: Floats, traits: Traits, *, whitens: bool) -> tuple[Plan, Prepared]:
    """The plan, and the reference as detectors would see it. NaN is a missing reading."""
    n, d = rows.shape
    rows = _without_blips(_without_absurdities(rows, traits.categorical), traits.categorical)
    channels = np.zeros(d, CHANNEL)
    channels["label"][list(traits.categorical)] = 1
    levels = np.column_stack([_levels(channels[c], rows[:, c], traits.times) for c in range(d)])
    season = _season(np.where(channels["label"], np.nan, levels), traits)
    shape = Shape(d, len(season.means) if season else 0, whitens)
    plan = Plan(shape, np.zeros(shape.plan_size, np.uint8))
    header, _, means, scales = plan.parts
    header["interval"], header["rows"] = mean_interval(traits.times) or 1, n
    if season:
        levels = _take_out(season, levels, channels, means, scales)
        header["period"], header["by_time"] = season.period, season.by_time
        header["position"] = season.end
    for c in range(d):
        _fit_whitener(channels[c], levels[:, c] if whitens else np.empty(0))
    plan.channels[:] = channels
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
    """They count as missing."""
    rows = rows.copy()
    for c in np.flatnonzero((np.abs(rows) >= scaling.LEAST_ABSURD).any(axis=0)):
        if c not in categorical:
            rows[scaling.is_absurd(rows[:, c]), c] = np.nan
    return rows


def _without_blips(rows: Floats, categorical: Collection[int]) -> Floats:
    """A channel that is constant but for a lone reading or two is constant. Changes `rows`."""
    for c, column in enumerate(rows.T):
        places = np.flatnonzero(np.isfinite(column))
        if len(places) < _ENOUGH_FOR_BLIPS or c in categorical:
            continue
        usual = np.sort(column[places[: 2 * _MOST_BLIPS + 1]])[_MOST_BLIPS]
        blips = np.flatnonzero(column[places] != usual)
        if len(blips) <= _MOST_BLIPS and (np.diff(blips) > 1).all():
            column[places[blips]] = usual
    return rows


def _levels(channel: Any, column: Floats, times: Floats | None) -> Floats:
    """Describe the channel, and return its fresh readings or rates in standard units."""
    places = np.flatnonzero(np.isfinite(column))
    values = column[places].clip(-scaling.LARGEST_VALUE, scaling.LARGEST_VALUE)
    repeats = np.diff(values) == 0
    channel["longest_gap"] = scaling.longest_run(~np.isfinite(column))
    moves = int(np.count_nonzero(~repeats))
    # The longest of a few runs may be far short of the longest that is usual.
    longest = scaling.longest_run(repeats) * (moves + _FEW_RUNS) // max(moves, 1)
    channel["longest_repeat"] = longest if moves else np.inf
    if channel["label"]:
        channel["longest_repeat"] = np.inf
    elif len(values) < LEAST_READINGS or scaling.is_sequence_number(values):
        channel["spread"], channel["longest_repeat"], channel["longest_gap"] = (np.inf,) * 3
        return np.zeros(len(column))
    elif scaling.is_counter(values):
        channel["counter"], values = _rates(values, places, times)
        places = places[1:][np.isfinite(values)]
        values = values[np.isfinite(values)]
    elif scaling.is_held(values):
        fresh = np.concatenate([[True], ~repeats])
        channel["held"], places, values = 1, places[fresh], values[fresh]
    centre, spread = scaling.level_and_spread(values)
    if channel["counter"]:  # a steady rate has the rounding errors of an ever larger total
        spread = max(spread, 1e-3 * abs(centre))
        channel["constant"] = np.ptp(values) < spread
    else:
        channel["constant"] = repeats.all()
    channel["centre"], channel["spread"] = centre, spread
    levels = np.full(len(column), np.nan)
    levels[places] = ((values - centre) / spread).clip(-LARGEST_LEVEL, LARGEST_LEVEL)
    return levels


def _rates(totals: Floats, places: Ints, times: Floats | None) -> tuple[int, Floats]:
    """By the times, unless the rate for each sample is plainly the steadier."""
    per_sample = np.diff(totals) / np.diff(places)
    if times is not None and ((elapsed := np.diff(times[places])) > 0).mean() > 0.95:
        elapsed = np.where(elapsed > 0, elapsed, np.nan)
        ticks = np.maximum(np.rint(elapsed / (mean_interval(times) or 1)), 1)
        ways = {PER_SECOND: np.diff(totals) / elapsed, PER_TICK: np.diff(totals) / ticks}
        least = min(map(_unsteadiness, [per_sample, *ways.values()]))
        # With even times all are alike, and only these two are right across an outage.
        for way, rates in ways.items():
            if _unsteadiness(rates) <= 1.1 * least:
                return way, rates
    return PER_SAMPLE, per_sample


def _unsteadiness(rates: Floats) -> float:
    level, spread = scaling.level_and_spread(rates[np.isfinite(rates)])
    return spread / abs(level) if level else np.inf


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
        units[c] = max(scaling.level_and_spread(left[np.isfinite(left)])[1], 1e-3)
        levels[:, c], channels["cyclic"][c] = left / units[c], 1
    channels["spread"] *= units
    means[:], scales[:] = (season.means / units).ravel(), season.scales.ravel()
    return levels


def _fit_whitener(channel: Any, levels: Floats) -> None:
    channel["residual_spread"] = 1
    values = without_spikes(levels[np.isfinite(levels)])
    if len(values) and not channel["label"] and (model := fit_autoregression(values)).order:
        channel["order"], channel["lags"] = model.order, model.lags
        channel["residual_centre"] = model.innovations.mean()
        channel["residual_spread"] = max(model.deviation, 1e-4)


def _prepared_from(levels: Floats, channels: Any, shape: Shape, rows: Floats) -> Prepared:
    """Finish preprocessing rows that are levels already."""
    shape = shape._replace(bins=0)
    rest = Plan(shape, np.zeros(shape.plan_size, np.uint8))
    rest.channels[:] = channels
    rest.channels["centre"], rest.channels["spread"] = 0, 1
    rest.channels["counter"] = rest.channels["held"] = 0
    rest.channels["longest_gap"] = rest.channels["longest_repeat"] = np.inf
    return prepare_stream(rest, np.where(channels["label"], rows, levels), None)
