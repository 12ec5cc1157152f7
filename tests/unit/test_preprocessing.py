"""The compiled preprocessing against plain numpy."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from detectors.preprocessing import apply
from detectors.preprocessing import readings as runs
from detectors.preprocessing.apply import initial_state, prepare_stream
from detectors.preprocessing.fitting import Traits, fit_plan
from detectors.preprocessing.plan import PER_SAMPLE, PER_SECOND, PER_TICK
from detectors.preprocessing.whitening import LARGEST_INNOVATION
from tests.support import oracles
from tests.support.data import series

HOUR, DAY = 3600, 86_400


def planned(rows, **traits):
    return fit_plan(rows, Traits(**traits), whitens=True)[0]


def standard(values, reference):
    return (values - np.nanmean(reference, axis=0)) / np.nanstd(reference, axis=0, ddof=1)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-5)


def autoregressive(noise, *lags):
    return lfilter([1], [1, *(-lag for lag in lags)], noise, axis=0)


def residuals(levels, lags):
    """Of one channel's levels, but for the first, which have no past."""
    order = len(lags)
    return np.array(
        [levels[t] - lags @ levels[t - order : t][::-1] for t in range(order, len(levels))]
    )


def test_levels_are_in_the_units_of_the_reference_and_independent_ones_are_left_alone():
    reference, rows = np.split([1e9, -3, 0] + [0.5, 2, 1e-9] * series(0, 1200), [1000])
    prepared = prepare_stream(planned(reference), rows, None)
    assert_close(prepared.levels, standard(rows, reference))
    assert prepared.innovations.tobytes() == prepared.levels.tobytes()


def test_one_spike_does_not_set_the_spread():
    rows = 10 + 2 * series(0, 1000)
    rows[5, 0] = 1e9
    channels = planned(rows).channels
    assert channels["centre"] == pytest.approx([10] * 3, abs=0.2)
    assert channels["spread"] == pytest.approx([2] * 3, abs=0.2)


def test_missing_reading_is_no_news_and_a_normal_draw_stands_in():
    reference, rows = series(0, 1000), series(1, 6000)
    rows[::2, 0], rows[1::3, 1], rows[2::3, 1] = np.nan, np.inf, -np.inf
    prepared, missing = prepare_stream(planned(reference), rows, None), ~np.isfinite(rows)
    assert_close(prepared.levels, standard(np.where(missing, np.nan, rows), reference))
    assert_close(prepared.innovations[~missing], prepared.levels[~missing])
    stand_ins = prepared.innovations[missing]
    assert stats.kstest(stand_ins, "norm").pvalue > 0.01
    assert abs(np.corrcoef(stand_ins[1:], stand_ins[:-1])[0, 1]) < 0.04


def test_held_reading_is_news_once():
    updates = series(0, 300, channels=1)
    reference, rows = np.split(updates.repeat(5, axis=0), [1000])
    expected = np.full(rows.shape, np.nan)
    expected[::5] = standard(updates[200:], updates[:200])
    assert_close(prepare_stream(planned(reference), rows, None).levels, expected)


@pytest.mark.parametrize(("fault", "first_overdue"), [(np.nan, 10 + 3 * 4 + 20), (0.25, 10 + 21)])
def test_missing_or_stuck_channel_is_overdue_until_it_has_had_its_alert(fault, first_overdue):
    reference, rows = series(0, 1000), series(1, 100)
    reference[50:54, 0], rows[10:, 0] = np.nan, fault
    plan = planned(reference)
    state = initial_state(plan, follows_reference=True)
    prepared = prepare_stream(plan, rows, None, state)
    overdue = [[row, 0] for row in range(first_overdue, 100)]
    assert np.argwhere(prepared.levels == apply.OVERDUE).tolist() == overdue
    assert np.argwhere(prepared.innovations == LARGEST_INNOVATION).tolist() == overdue
    tracks = apply.tracks_of(plan.shape, state)
    assert runs.overdue_runs(tracks).tolist() == [90 if np.isnan(fault) else 89, 0, 0]
    runs.excuse(tracks, leader=1)
    assert not (prepare_stream(plan, rows[10:], None, state).levels == apply.OVERDUE).any()


@pytest.mark.parametrize(("spells", "stuck"), [(4, False), (40, True)])
def test_switch_with_few_spells_in_its_reference_may_stay_longer(spells, stuck):
    plan = planned((np.arange(spells) % 2.0).repeat(100)[:, None], season=None)
    levels = prepare_stream(plan, np.ones((600, 1)), None).levels
    assert (levels == apply.OVERDUE).any() == stuck


@pytest.mark.parametrize("lags", [(0.9,), (-0.5,), (1.2, -0.5), (0.3, 0, 0.4)], ids=str)
def test_whitening_leaves_the_residuals_of_least_squares(lags):
    noise, order = series(0, 3500, channels=1), len(lags)
    reference, rows = np.split(7 + autoregressive(noise, *lags), [3000])
    plan, known = planned(reference, season=None), standard(reference, reference)[:, 0]
    pasts = np.column_stack([*(known[7 - j : -1 - j] for j in range(order)), np.ones(2992)])
    fitted = np.linalg.lstsq(pasts, known[8:])[0][:order]
    assert plan.channels["order"].tolist() == [order]
    assert_close(plan.channels["lags"][0], np.pad(fitted, (0, 8 - order)))

    usual, left = (residuals(part, fitted) for part in (known, standard(rows, reference)[:, 0]))
    deviation = usual.std() * np.sqrt((len(usual) + order + 1) / (len(usual) - order - 1))
    innovations = prepare_stream(plan, rows, None).innovations[order:, 0]
    assert_close(innovations, (left - usual.mean()) / deviation)
    assert innovations == pytest.approx(noise[3000 + order :, 0], abs=0.2)


def test_relearning_gives_recursive_residuals_and_then_holds_still():
    readings = 1e9 + np.random.default_rng(0).uniform(-2, 2, (140, 3))  # so, no outliers
    plan, settling, learned = planned(50 * series(0, 100)), apply.SETTLING, readings[:100]
    state = initial_state(plan, follows_reference=True)
    prepare_stream(plan, readings[-1:], None, state)
    apply.relearn(plan, state)
    prepared = prepare_stream(plan, readings, None, state)
    assert prepared.ages.tolist() == list(range(140))
    assert_close(prepared.innovations[settling:100], oracles.recursive_residuals(learned, settling))
    assert_close(prepared.innovations[100:], standard(readings[100:], learned))


def test_relearning_a_dependent_channel_gives_recursive_residuals_of_its_innovations():
    noise = np.random.default_rng(0).uniform(-2, 2, (700, 1))
    reference, rows = np.split(autoregressive(noise, 0.8), [500])
    plan, rows, settling = planned(reference, season=None), 40 + 3 * rows, apply.SETTLING
    state = initial_state(plan, follows_reference=True)
    apply.relearn(plan, state)
    left = residuals(standard(rows, reference)[:, 0], plan.channels["lags"][0, :1])
    innovations = prepare_stream(plan, rows, None, state).innovations[1:, 0]
    assert_close(innovations[settling:], oracles.recursive_residuals(left, settling))


def test_relearning_far_away_moves_the_origin_and_keeps_the_readings():
    reference, rows = series(0, 500), series(1, 50) + np.array([1e9, 20, 0])
    plan = planned(reference)
    state = initial_state(plan, follows_reference=True)
    prepare_stream(plan, rows[-1:], None, state)
    assert_close(apply.relearn(plan, state), standard(rows[-1], reference) * [1, 0, 0])
    levels = prepare_stream(plan, rows, None, state).levels
    origin, unit = apply.units_of(plan, state)
    assert origin + unit * levels == pytest.approx(rows, abs=1e-5, rel=0)


def test_sequence_numbers_are_left_out_counters_are_rates_and_trends_are_neither():
    n = np.arange(500.0)
    plan, prepared = fit_plan(np.column_stack([n, n % 256, -n]), Traits(), whitens=True)
    assert np.isinf(plan.channels["spread"]).all()
    assert not prepared.levels.any()
    assert not prepared.innovations.any()
    channels = planned(np.column_stack([n // 30, 1.01 * n])).channels
    assert channels["counter"].tolist() == [PER_SAMPLE] * 2
    assert channels["centre"] == pytest.approx([16 / 499, 1.01])
    settling = (60 - 40 * np.exp(-n / 100)).round(1)
    channels = planned(np.column_stack([n / 100 + series(0, 500)[:, 0], 0 * n, settling])).channels
    assert np.isfinite(channels["spread"]).all()
    assert not channels["counter"].any()


@pytest.mark.parametrize("per", [PER_SAMPLE, PER_SECOND])
def test_counter_is_its_rate_across_gaps_too(per):
    rng = np.random.default_rng(0)
    times = rng.uniform(1, 9, 800).cumsum()
    clock = times if per == PER_SECOND else np.arange(800.0)
    totals = (rng.uniform(45, 55, 800) * np.diff(clock, prepend=-1)).cumsum()
    totals[[100, 600, 601, 700]] = np.nan
    present, rates = np.flatnonzero(np.isfinite(totals)), np.full(800, np.nan)
    rates[present[1:]] = np.diff(totals[present]) / np.diff(clock[present])
    plan = planned(totals[:500, None], times=times[:500])
    assert plan.channels["counter"].tolist() == [per]
    rates[500], reference = np.nan, rates[:500]  # a stream's first total has none before it
    levels = prepare_stream(plan, totals[500:, None], times[500:]).levels
    assert_close(levels[:, 0], standard(rates[500:], reference))


def test_one_wrong_total_is_passed_over_and_lost_messages_are_no_rise():
    rng = np.random.default_rng(0)
    times, rates = 10 * np.arange(700) + rng.uniform(-1, 1, 700), rng.uniform(198, 202, 700)
    totals = rates.cumsum()[:, None]
    plan = planned(totals[:500], times=times[:500])
    assert plan.channels["counter"].tolist() == [PER_TICK]
    totals[520], totals[540], times[560] = 0, totals[539], times[560] + 7
    kept = np.setdiff1d(np.arange(500, 700), [580, 582, 590, 591])
    levels = prepare_stream(plan, totals[kept], times[kept]).levels[:, 0]
    assert np.flatnonzero(np.isnan(levels)).tolist() == [0, 20, 40, 60]
    assert np.nanmax(np.abs(levels)) < 2


def test_timed_counter_keeps_its_usual_pace_when_the_times_stop():
    totals = np.random.default_rng(0).uniform(45, 55, (600, 1)).cumsum(axis=0)
    plan, times = planned(totals[:500], times=5.0 * np.arange(500)), 5.0 * np.arange(500, 600)
    timed, untimed = (prepare_stream(plan, totals[500:], t).levels for t in (times, None))
    assert np.isfinite(untimed[1:]).all()
    assert_close(untimed, timed)


def test_channel_that_is_constant_but_for_a_blip_is_constant():
    rows = np.full((500, 2), 17.0)
    rows[0, 0], rows[200:202, 1] = 9999, 9999
    assert planned(rows).channels["constant"].tolist() == [1, 0]


def daily(hours):
    """A channel with a course too jagged to smooth, and one with none."""
    rows = series(0, len(hours), channels=2)
    rows[:, 0] += 20 * np.sin(2 * np.pi * hours / 24) + 5 * (hours % 2)
    return rows


@pytest.mark.parametrize("season", [DAY, "auto"])
def test_cycle_taken_out_is_the_mean_of_each_hour(season):
    hours = np.append(np.arange(960), 2003 + np.arange(100))
    reference, rows = np.split(daily(hours), [960])
    plan = planned(reference, times=HOUR * hours[:960] * 1.0, season=season)
    assert plan.period == 24
    days = reference[:, 0].reshape(10, 4, 24)
    others = (days.sum(axis=(0, 1)) - days.sum(axis=0)) / 30  # each fourth day by the rest
    course, unit = days.mean(axis=(0, 1)), (days - others).std(ddof=1)
    state = initial_state(plan, follows_reference=False)
    levels = prepare_stream(plan, rows, HOUR * hours[960:] * 1.0, state).levels
    assert_close(levels[:, 0], (rows[:, 0] - course[hours[960:] % 24]) / unit)
    assert_close(levels[:, 1], standard(rows, reference)[:, 1])
    origin, units = apply.units_of(plan, state)
    assert_close(origin + units * levels[-1], rows[-1])


@pytest.mark.parametrize("phase", [0, 7, 23])
def test_stream_with_no_times_finds_its_phase_in_one_cycle(phase):
    reference, rows = np.split(daily(np.arange(1100)), [960])
    plan = planned(reference, season=24)
    following = prepare_stream(plan, rows, None, initial_state(plan, follows_reference=True))
    assert np.std(following.levels, axis=0) == pytest.approx([1, 1], abs=0.15)
    late = prepare_stream(plan, rows[phase:], None)
    assert np.flatnonzero(late.ages == apply.SEARCHING).tolist() == list(range(24))
    assert np.isnan(late.levels[:24]).all()
    assert late.levels[24:].tobytes() == following.levels[phase + 24 :].tobytes()


ROWS = 200


@cache
def plant(seed):
    """A plan with every treatment, and more rows and times for it."""
    rng, hours = np.random.default_rng(seed), np.arange(960 + ROWS)
    noise = rng.standard_normal((len(hours), 3))
    columns = autoregressive(noise[:, 0], 0.8), (20 + noise[:, 1]).cumsum(), noise[hours // 4, 2]
    rows = np.column_stack([daily(hours), *columns, rng.integers(3, size=len(hours)), hours])
    rows[rng.random(rows.shape) < 0.02] = np.nan
    rows[1000:1060, 1] = np.nan
    times = HOUR * hours * 1.0
    plan = planned(rows[:960], times=times[:960], season=DAY, categorical=[5])
    return plan, rows[960:], times[960:]


def bits(parts):
    return [np.concatenate(column).tobytes() for column in zip(*parts, strict=True)]


def test_each_treatment_is_named():
    assert [plant(0)[0].treatment(c) for c in range(7)] == [
        "its cycle taken out",
        "",
        "",
        "a counter, watched as its rate per second",
        "held between updates",
        "labels",
        "not watched: an id, a sequence number, or too few readings",
    ]


@given(st.lists(st.integers(0, ROWS), max_size=8), st.integers(0, ROWS), st.booleans())
def test_cutting_into_batches_changes_nothing(cuts, alert, timed):
    plan, rows, times = plant(0)

    def run(cuts):
        state, parts = initial_state(plan, follows_reference=False), []
        for start, end in pairwise(sorted({0, alert, ROWS, *cuts})):
            if start == alert:
                apply.relearn(plan, state)
            own_times = times[start:end] if timed else None
            parts.append(prepare_stream(plan, rows[start:end], own_times, state))
            state = np.frombuffer(state.tobytes()).copy()
        return bits(parts), state.tobytes()

    assert run(cuts) == run([])


@given(st.integers(0, 2**32))
def test_interleaved_streams_are_prepared_as_they_are_alone(seed):
    plans, plan_of = [plant(0)[0], plant(1)[0]], np.array([0, 1, 1])
    slot_of, (_, rows, times) = np.random.default_rng(seed).integers(3, size=ROWS), plant(0)
    states = np.array([initial_state(plans[row], follows_reference=False) for row in plan_of])
    packed = np.array([plan.packed for plan in plans]), plan_of
    together = apply.prepare(plans[0].shape, packed, states, (slot_of, times, rows))
    for slot, row in enumerate(plan_of):
        own = slot_of == slot
        alone = prepare_stream(plans[row], rows[own], times[own])
        assert bits([alone]) == bits([[column[own] for column in together]])
