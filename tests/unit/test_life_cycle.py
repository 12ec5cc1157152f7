"""What follows a change under the default detector: one alert, which explains itself."""

from itertools import pairwise

import numpy as np
import pytest

from tests.support.pipelines import Rig
from tests.support.stories import DEFAULTS, START, alerts_of, messages, moved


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


@pytest.mark.parametrize("spike", [0, 895, 902, 903, 910, 921, 922])
def test_spike_near_an_alert_neither_alerts_nor_deafens_nor_misleads(spike):
    rows = moved((900, None, 6), (1100, None, 5))
    rows[spike, 1] = -9999
    assert [a["change_index"] for a in alerts_of(rows)] == [900, 1100]


@pytest.mark.parametrize("detector", ["multiscale", "okcusum"])
@pytest.mark.parametrize(("value", "mean"), [(np.nan, None), (10.5, pytest.approx(10.5))])
def test_missing_or_stuck_channel_gives_one_alert(detector, value, mean):
    rows = moved()
    rows[900:, 1] = value
    (alert,) = alerts_of(rows, detectors=[detector])
    assert alert["channels"][0]["name"] == "b"
    assert alert["change_index"] == pytest.approx(900, abs=1)
    assert alert["channels"][0]["after"]["mean"] == mean


@pytest.mark.parametrize("channels", [[1], [0, 1, 2]])
def test_fall_to_zero_that_sticks_is_one_change(channels):
    rows = moved() + 50
    rows[900:, channels] = 0
    assert [alert["change_index"] for alert in alerts_of(rows)] == [900]


def test_channel_lost_just_before_a_change_in_another_has_its_own_alert():
    rows = moved((900, None, 8))
    rows[895:, 2] = np.nan
    assert [alert["channels"][0]["name"] for alert in alerts_of(rows)] == ["b", "c"]


def test_of_two_correlated_channels_the_one_that_moved_comes_first():
    leaders = []
    for seed in range(20):
        rows = moved(rows=720, seed=seed)
        rows[:, 1] = rows[:, 0] + rows[:, 1] / 10
        rows[700:, 1] += 6
        leaders += [alert["channels"][0]["name"] for alert in alerts_of(rows)]
    assert leaders.count("b") >= 18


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


def test_counter_that_is_updated_only_at_every_second_sample_has_changed():
    rows = moved()
    rows[:, 2] = np.random.default_rng(0).poisson(100, 2000).cumsum()
    rows[1000:, 2] = rows[1000::2, 2].repeat(2)
    assert alerts_of(rows)[0]["index"] == pytest.approx(1005, abs=5)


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
    undisturbed = Rig(**DEFAULTS | monitor)
    assert found == undisturbed.process(batch)
    assert table == undisturbed.save()
    assert len(found) >= 3


def test_budget_in_time_is_turned_into_samples():
    by_time, by_count = (alerts_of(moved((900, None, 6)), 60, arl=arl) for arl in ("1000h", 60_000))
    assert by_time[0]["threshold"] == by_count[0]["threshold"]
