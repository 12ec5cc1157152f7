"""Changes in streams that follow the day."""

import numpy as np
import pytest

from tests.support.pipelines import Rig
from tests.support.stories import DEFAULTS, alerts_of, messages, moved


def daily(days, rng):
    """96 samples a day, five times as high from 8 to 18 o'clock."""
    hours = (np.arange(96 * days) / 4 + 12) % 24
    return np.where((hours >= 8) & (hours < 18), 50, 10)[:, None] + rng.normal(size=(96 * days, 3))


@pytest.mark.parametrize("season", ["auto", "1d"])
def test_cycle_is_no_change_even_across_an_outage_and_a_day_without_it_is(season):
    rows = daily(20, np.random.default_rng(0))
    rows[96 * 15 + 80 :, 0] = rows[:96, 0].min() + np.random.default_rng(1).normal(size=400)
    batch = messages(rows, step=900)
    alerts = Rig(**DEFAULTS, season=season).process(batch[:800] + batch[830:])
    assert alerts[0]["change_index"] == 96 * 15 + 80 - 30
    assert alerts[0]["channels"][0]["before"]["mean"] == pytest.approx(50, abs=1.5)


@pytest.mark.parametrize("detector", ["multiscale", "okcusum"])
@pytest.mark.parametrize("step", [10, 1000])
def test_step_is_one_change_though_the_noise_follows_the_day(detector, step):
    rows = daily(25, np.random.default_rng(0))
    rows = np.where(rows > 30, 50 + 4 * (rows - 50), rows)
    rows[965:, 0] += step
    (alert,) = alerts_of(rows, 900, detectors=[detector])
    assert 965 <= alert["index"] < 985


def test_stuck_channel_is_one_change():
    rows = daily(20, np.random.default_rng(0))
    rows[965:, 0] = rows[965, 0]
    assert len(alerts_of(rows, 900)) == 1


def test_higher_cycle_alerts_on_its_first_day_and_is_then_watched_as_before():
    rows = daily(25, np.random.default_rng(0))
    rows[965:, 0] += 20 * (rows[965:, 0] > 30)
    rows[2200:, 0] += 6
    *first_day, later = alerts_of(rows, 900)
    assert {(alert["change_index"] - 965) // 96 for alert in first_day} == {0}
    assert later["change_index"] == 2200
    assert later["channels"][0]["before"]["mean"] == pytest.approx(70, abs=1.5)


def test_sharp_edge_between_the_points_of_a_cycle_is_no_change():
    minutes = np.arange(1440 * 6)
    for start in range(480, 484):
        by_day = (minutes % 1440 >= start) & (minutes % 1440 < start + 601)
        rows = 20 * by_day[:, None] + np.random.default_rng(start).normal(size=(len(minutes), 3))
        assert alerts_of(rows, 60, season="1d", warmup=4400) == []


def test_counter_whose_rate_follows_the_day_is_quiet():
    rows, hours = moved(), np.arange(2000)
    rows[:, 1] = (500 + 300 * np.sin(2 * np.pi * hours / 24) + rows[:, 1]).cumsum()
    assert alerts_of(rows, 3600) == []


def test_step_is_told_though_the_cycle_is_then_found_to_have_grown():
    rows, hours = moved((700, None, 8), rows=2200), np.arange(2200)
    rows[:, 0] += np.where(hours < 800, 20, 22) * np.sin(2 * np.pi * hours / 24)
    rows[2000:, 0] += 20
    assert alerts_of(rows, 3600)[-1]["change_index"] == 2000
