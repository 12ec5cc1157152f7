"""`after_alert: hold`, `min_effect` and `direction`."""

import numpy as np
import pytest

from tests.support.pipelines import Rig
from tests.support.stories import DEFAULTS, alerts_of, kinds, messages, moved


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


def test_wrong_way_in_one_channel_does_not_hide_the_right_way_in_another():
    rows = moved((900, None, -9))
    rows[900:, 2] += 12
    assert [alert["change_index"] for alert in alerts_of(rows, direction="up")] == [900]


def test_change_that_began_too_small_is_told_once_it_has_been_measured():
    rows = moved((900, 903, 5), (903, None, 9))
    rig = Rig(**DEFAULTS, min_effect=7)
    (alert,) = rig.process(messages(rows))
    assert (alert["change_index"], alert["changed_at"]) == (900, "2026-03-01T12:15:00Z")
    assert 920 <= alert["index"] <= 923
    assert alert["statistic"] >= alert["threshold"]
    assert not rig.counts["changes_filtered"]


def test_noise_whose_first_readings_go_the_wrong_way_is_told():
    rows = moved()
    rows[900:, 1] = 10 + 30 * (rows[900:, 1] - 10)
    rows[900:903, 1] = -50
    assert [alert["change_index"] for alert in alerts_of(rows, direction="up")] == [900]


def test_stream_held_for_a_small_change_tells_of_a_short_fault_but_not_of_a_spike():
    rows = moved((800, None, 1.5), (1500, 1530, 30))
    rows[1100:1400:13, 1] = 500
    (alert,) = alerts_of(rows, after_alert="hold", min_effect=5)
    assert alert["change_index"] == 1500
    assert alert["index"] < 1520


def test_held_stream_that_returns_from_the_wrong_way_raises_nothing():
    for seed in range(5):
        rows = moved((700, 900 + seed, -6), rows=1200, seed=seed)
        assert alerts_of(rows, after_alert="hold", direction="up") == []


def test_stream_that_has_relearned_takes_its_present_level_when_it_is_set_to_hold():
    batch = messages(moved((800, None, 10), (2000, 2200, 8), rows=2500))
    first = Rig(**DEFAULTS)
    first.process(batch[:1200])
    first.save()
    held = Rig(table=first.table, **DEFAULTS, after_alert="hold")
    assert kinds(held.process(batch[1200:])) == ["change", "recovered"]


@pytest.mark.parametrize("samples", [2, 4])
def test_brief_dip_does_not_pass_for_a_rise(samples):
    rig = Rig(**DEFAULTS, direction="up")
    assert rig.process(messages(moved((900, 900 + samples, -8)))) == []
    assert rig.counts["changes_filtered"] >= 1
