"""A ramp is one change, and hides no other."""

import numpy as np
import pytest

from tests.support.pipelines import Rig
from tests.support.stories import DEFAULTS, alerts_of, messages, moved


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


def test_step_on_top_of_a_ramp_is_another():
    rows = moved((2000, None, 15), rows=2500)
    rows[900:, 1] += 0.02 * np.arange(1600)
    assert [a["change_index"] for a in alerts_of(rows)][1:] == [2000]


@pytest.mark.parametrize("slope", [0.08, 0.6])
def test_step_after_a_ramp_has_ended_is_another(slope):
    rows = moved((2200, None, 3), rows=2400)
    rows[:, 1] += slope * (np.arange(2400) - 700).clip(0, 1000)
    assert alerts_of(rows)[-1]["change_index"] == pytest.approx(2200, abs=3)


@pytest.mark.parametrize("start", [1200, 1210, 1220])
def test_steep_ramp_does_not_hide_more_noise_in_another_channel(start):
    rows = moved(rows=1400)
    rows[700:, 1] += 2 * np.arange(700)
    rows[start:, 2] = 10 + 3 * (rows[start:, 2] - 10)
    later = [alert for alert in alerts_of(rows) if alert["index"] >= start]
    assert [alert["channels"][0]["name"] for alert in later] == ["c"]


@pytest.mark.parametrize("slope", [0.01, 0.1])
def test_ramp_in_one_of_two_tightly_related_channels_gives_few_alerts(slope):
    rows = moved(rows=3000)
    rows[:, 1] = rows[:, 0] + rows[:, 1] / 10
    rows[900:, 1] += slope * np.arange(2100)
    assert 1 <= len(alerts_of(rows)) <= 4


def test_ramp_in_a_held_channel_is_one_change():
    rows = moved(rows=3500)
    rows[1200:, 1] += 0.04 * np.arange(2300)
    rows[:, 1] = rows[::20, 1].repeat(20)
    assert len(alerts_of(rows)) == 1
