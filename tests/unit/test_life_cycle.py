"""What follows a change under the default detector: alerts, holds, filters and explanations."""

import json
from itertools import pairwise

import jsonschema
import numpy as np
import pytest

from tests.support.data import SCHEMA, series
from tests.support.pipelines import Rig, records

START = 1_772_366_400
DEFAULTS = {"detectors": ["multiscale"], "warmup": 500, "arl": 1e6}


def messages(rows, step=1):
    values = [{k: v for k, v in zip("abc", row, strict=True) if v == v} for row in rows.tolist()]
    bodies = [{"ts": START + step * i, "values": value} for i, value in enumerate(values)]
    return records((b"k", json.dumps(body).encode()) for body in bodies)


def alerts_of(rows, step=1, **monitor):
    alerts = Rig(**DEFAULTS | monitor).process(messages(rows, step))
    for alert in alerts:
        jsonschema.validate(alert, SCHEMA)
    return alerts


def moved(*moves, rows=2000, seed=0):
    """The channel b, at 10 ± 2, is raised by so many deviations from each start to each end."""
    values = 10 + 2 * series(seed, rows)
    for start, end, size in moves:
        values[start:end, 1] += 2 * size
    return values


def kinds(alerts):
    return [alert["type"] for alert in alerts]


def test_step_gives_one_alert_that_explains_itself():
    (alert,) = alerts_of(moved((900, None, 6)))
    first = alert["channels"][0]
    assert (alert["change_index"], first["name"]) == (900, "b")
    assert alert["changed_at"] == "2026-03-01T12:15:00Z"
    assert first["share"] > 0.9
    assert first["before"] == pytest.approx({"mean": 10, "std": 2}, abs=0.3)
    assert first["after"]["mean"] == pytest.approx(22, abs=3)


def test_second_change_is_seen_after_thirty_samples_and_measured_from_the_first():
    first, second = alerts_of(moved((900, None, 8), (930, None, 8)))
    assert (first["change_index"], second["change_index"]) == (900, 930)
    assert second["channels"][0]["before"]["mean"] == pytest.approx(26, abs=1.5)


def test_time_of_a_slow_change_is_that_of_its_index():
    rows = moved()
    rows[900:, 1] = 10 + (rows[900:, 1] - 10) * 0.4
    (alert,) = alerts_of(rows)
    seconds = np.datetime64(alert["changed_at"][:-1]).astype("datetime64[s]").astype(int)
    assert alert["index"] - alert["change_index"] > 24
    assert seconds == START + alert["change_index"]


def test_ramp_crosses_often_and_mostly_gives_one_alert():
    counts = []
    for seed in range(7):
        rows, rig = moved(rows=3000, seed=seed), Rig(**DEFAULTS)
        rows[900:, 1] += 0.04 * np.arange(2100)
        counts.append(len(rig.process(messages(rows))))
        assert rig.counts["changes_merged"] > 3
    assert (min(counts), np.median(counts)) == (1, 1)
    assert max(counts) <= 2


def test_gradual_step_is_one_change_and_a_step_after_it_another():
    rows = moved((1000, None, 6))
    rows[900:, 1] += 40 * (1 - np.exp(-np.arange(1100) / 15))
    assert [a["change_index"] for a in alerts_of(rows)] == pytest.approx([902, 1000], abs=2)


def test_spike_just_after_an_alert_neither_alerts_nor_deafens():
    rows = moved((900, None, 6), (1100, None, 5))
    rows[910, 1] = -9999
    assert [a["change_index"] for a in alerts_of(rows)] == [900, 1100]


def test_step_on_top_of_a_ramp_is_another():
    rows = moved((2000, None, 15), rows=2500)
    rows[900:, 1] += 0.02 * np.arange(1600)
    assert [a["change_index"] for a in alerts_of(rows)][1:] == [2000]


@pytest.mark.parametrize("detector", ["multiscale", "okcusum"])
@pytest.mark.parametrize(("value", "mean"), [(np.nan, None), (10.5, pytest.approx(10.5))])
def test_missing_or_stuck_channel_gives_one_alert(detector, value, mean):
    rows = moved()
    rows[900:, 1] = value
    (alert,) = alerts_of(rows, detectors=[detector])
    assert alert["channels"][0]["name"] == "b"
    assert alert["change_index"] == pytest.approx(900, abs=1)
    if detector == "multiscale" or mean is None:
        assert alert["channels"][0]["after"]["mean"] in (mean, None)


def test_spikes_short_gaps_and_a_restarting_counter_are_no_change():
    rows = moved()
    rows[:, 2] = np.random.default_rng(0).poisson(20, len(rows)).cumsum()
    rows[1200:, 2] -= rows[1200, 2]
    rows[[700, 1500], 0], rows[900:909, 1] = (1e12, -40), np.nan
    assert alerts_of(rows) == []


@pytest.mark.parametrize("after_alert", ["relearn", "hold"])
@pytest.mark.parametrize("other", ["noiseless", "seen once", "wrapping", "clock"])
def test_odd_channel_neither_alerts_nor_hides_a_change_in_another(other, after_alert):
    rows, n = moved((2500, None, 8), rows=3000), np.arange(3000)
    rows[:, 2] = {
        "noiseless": np.sin(n / 7),
        "seen once": np.where(n == 3, 1, np.nan),
        "wrapping": n % 16,
        "clock": 1.7e9 + 0.1 * n,
    }[other]
    assert [a["change_index"] for a in alerts_of(rows, after_alert=after_alert)] == [2500]


def test_counter_alerts_in_its_rate():
    rows = moved()
    rows[:, 2] = np.random.default_rng(0).poisson(np.repeat([100, 160], 1000)).cumsum()
    (alert,) = alerts_of(rows)
    first = alert["channels"][0]
    assert (first["name"], alert["change_index"]) == ("c", 1000)
    assert (first["before"]["mean"], first["after"]["mean"]) == pytest.approx((100, 160), rel=0.1)


def test_switch_alerts_each_way():
    rows = moved()
    rows[:, 1] = np.repeat([0, 1, 0, 0], [900, 300, 400, 400])
    alerts = alerts_of(rows)
    assert [a["change_index"] for a in alerts] == [900, 1200]
    assert [a["channels"][0]["after"]["mean"] for a in alerts] == pytest.approx([1, 0], abs=1e-6)


def test_stream_is_watched_again_after_a_burst_of_absurd_values():
    rows = moved((1500, None, 8))
    rows[900:905, 1] = 3.4e38
    assert alerts_of(rows)[-1]["change_index"] == 1500


@pytest.mark.parametrize("detector", ["multiscale", "okcusum"])
def test_hold_tells_of_the_change_and_of_the_return(detector):
    alerts = alerts_of(
        moved((900, 1400, 5), (1700, None, 5)), after_alert="hold", detectors=detector
    )
    assert kinds(alerts) == ["change", "recovered", "change"]
    assert 1400 < alerts[1]["index"] < 1520
    assert alerts[1]["channels"][0]["after"]["mean"] == pytest.approx(10, abs=1.5)
    assert alerts[2]["change_index"] == pytest.approx(1700, abs=1)


@pytest.mark.parametrize("change", ["spread", "missing", "wandering level"])
def test_hold_lasts_as_long_as_the_change(change):
    rows = moved(rows=4000)
    if change == "wandering level":
        for i in range(1, len(rows)):
            rows[i, 1] += 0.97 * (rows[i - 1, 1] - 10)
        rows[900:3000, 1] += 80
    else:
        rows[900:3000, 1] = np.nan if change == "missing" else 3 * rows[900:3000, 1] - 20
    alerts = alerts_of(rows, after_alert="hold")
    assert kinds(alerts) == ["change", "recovered"]
    assert 3000 < alerts[1]["index"] < 3500


@pytest.mark.parametrize("after_alert", ["relearn", "hold"])
def test_small_changes_are_kept_quiet_until_they_add_up(after_alert):
    rows = moved((800, None, 4), (1200, None, 4), (1600, None, 4))
    rig = Rig(**DEFAULTS, min_effect=10, after_alert=after_alert)
    (alert,) = rig.process(messages(rows))
    assert 1600 <= alert["index"] < 1700
    assert alert["channels"][0]["before"]["mean"] == pytest.approx(10, abs=0.3)
    assert rig.counts["changes_filtered"] >= 1


@pytest.mark.parametrize(("direction", "index"), [("up", 900), ("down", 1400)])
def test_direction_keeps_the_other_way_quiet(direction, index):
    alerts = alerts_of(moved((900, 1400, 6)), direction=direction)
    assert [alert["change_index"] for alert in alerts] == [index]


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


@pytest.mark.parametrize(
    "monitor",
    [{}, {"after_alert": "hold"}, {"min_effect": 5}, {"detectors": ["multiscale", "newma"]}],
    ids=str,
)
def test_batches_and_restarts_change_no_alert(monitor):
    rows = moved((600, 800, 4), (1000, 1300, 9), rows=2400)
    rows[1500:, 0] += 0.05 * np.arange(900)
    rows[2000:2100, 2] = np.nan
    batch, table, found = messages(rows), {}, []
    cuts = [0, *sorted(np.random.default_rng(0).integers(len(batch), size=60)), len(batch)]
    for start, end in pairwise(cuts):
        rig = Rig(table=table, **DEFAULTS | monitor)
        found += rig.process(batch[start:end])
        rig.save()
    assert found == alerts_of(rows, **monitor)
    assert len(found) >= 3


def test_budget_in_time_is_turned_into_samples():
    by_time, by_count = (alerts_of(moved((900, None, 6)), 60, arl=arl) for arl in ("1000h", 60_000))
    assert by_time[0]["threshold"] == by_count[0]["threshold"]
