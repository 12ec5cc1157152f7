"""The evaluation's own parts: a figure is only as good as its data and its scorer."""

import math

import numpy as np
import pytest

from detectors.registry import DEFAULT_DETECTOR
from scripts import evaluate
from scripts.evaluation import healthy, methods, peers, skab, step
from scripts.evaluation.methods import Case
from scripts.evaluation.plan import Effort, Section
from scripts.evaluation.skab_score import tally, total
from scripts.evaluation.streams import DAILY, HELD, INDEPENDENT, STREAMS
from scripts.evaluation.tables import Target, count
from scripts.evaluation.watching import CALIBRATED, SELF_LEARNED


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_has_the_deviation_that_it_states(name, rng):
    stream = STREAMS[name]
    assert stream.start(200_000, 4, rng).std() == pytest.approx(stream.deviation, rel=0.04)


@pytest.mark.parametrize("coefficient", [0.5, 0.9, 0.99])
def test_an_autoregression_starts_steady_and_carries_on_from_its_past(coefficient, rng):
    stream = STREAMS[f"AR(1) {coefficient}"]
    past = stream.start(1, 20_000, rng)
    rows = np.vstack([past, stream.after(past, 2, rng)])
    assert rows.std(axis=1) == pytest.approx(1, abs=0.02)
    assert np.diag(np.corrcoef(rows), 1) == pytest.approx(coefficient, abs=0.02)


def test_a_held_reading_lasts_across_the_end_of_the_reference(rng):
    past = HELD.start(25, 1, rng)
    rows = np.vstack([past, HELD.after(past, 20, rng)])
    assert (np.flatnonzero(np.diff(rows[:, 0])) + 1).tolist() == [10, 20, 30, 40]


def test_the_cycle_keeps_its_phase_across_the_end_of_the_reference(rng):
    past = DAILY.start(500, 8, rng)
    differences = DAILY.after(past, 288, rng) - past[-288:]
    assert differences.std() == pytest.approx(math.sqrt(2), rel=0.05)


def test_a_step_is_three_deviations_in_one_channel():
    stepped = DAILY.with_step(np.zeros((3, 2)), at=1, channel=1)
    assert stepped / DAILY.deviation == pytest.approx(np.array([[0, 0], [0, 3], [0, 3]]))


@pytest.mark.parametrize(
    ("alarms", "points", "missed", "false_alarms"),
    [
        ([], -1, 1, 0),
        ([100], 1, 0, 0),
        ([115], 0.8419, 0, 0),
        ([130], 0.445, 0, 0),
        ([160], -0.11, 0, 0),
        ([150, 100, 110], 1, 0, 0),
        ([99, 161], -1.22, 1, 2),
    ],
)
def test_skab_scores_the_first_alarm_in_a_window(alarms, points, missed, false_alarms):
    assert tally([100], alarms) == pytest.approx((points, 1, missed, false_alarms), abs=1e-4)


def test_a_skab_window_waits_for_the_one_before_to_end():
    assert tally([100, 120], [130]) == pytest.approx((0.445 - 1, 2, 1, 0))
    assert tally([100, 120], [100, 170]) == pytest.approx((1.445, 2, 0, 0))


def test_the_skab_score_runs_from_silence_to_perfection_over_pooled_files():
    silent, perfect = tally([0, 100, 200], []), tally([0], [0])
    assert (silent.standard, perfect.standard, total([silent, perfect]).standard) == (0, 100, 25)
    assert tally([], [5]) == (-0.11, 0, 0, 1)


def test_a_skab_file_is_scored_by_its_times_and_without_its_warm_up(tmp_path):
    times = np.datetime64("2020-01-01T00:00:00") + 2 * np.arange(600)
    lines = [f"{time};{float(row in (50, 450))}" for row, time in enumerate(times)]
    path = tmp_path / "run.csv"
    path.write_text("\n".join(["datetime;changepoint", *lines]))
    assert skab.score_file(path, [10, 465, 490]) == pytest.approx((0.445 - 0.11, 1, 0, 1))


def test_the_limit_alerts_once_until_it_is_armed_again(rng):
    rows = np.zeros((200, 2))
    rows[[10, 40, 71, 190], 1] = 9
    run = peers.z_limit(INDEPENDENT.start(500, 2, rng), 1000)(rows)
    assert [(alarm.row, alarm.channel) for alarm in run.alarms] == [(10, 1), (71, 1), (190, 1)]
    assert run.watched == 200 - 60 - 30 - 9


@pytest.mark.parametrize("method", [DEFAULT_DETECTOR, "adwin", "z-limit"])
def test_an_alarm_is_counted_from_the_end_of_the_reference_and_names_its_channel(method, rng):
    watch = methods.fit(method, INDEPENDENT.start(500, 2, rng), 1000, calibrated=False)
    rows = INDEPENDENT.start(700, 2, rng)
    rows[620:, 1] += 10
    alarm = next(alarm for alarm in watch(rows).alarms if alarm.row >= 620)
    assert alarm.row < 640
    assert alarm.channel == 1


def test_methods_of_known_rate_are_measured_at_it():
    case, effort = Case("independent", 8, CALIBRATED, 1000), Effort(10, 10, 400, 10)
    assert healthy.measure("clock", case, effort) == (400_000, 400, 10, 0)
    assert healthy.measure("z-limit", case, effort).arl == pytest.approx(1000, rel=0.15)
    assert step.measure("clock-60", SELF_LEARNED, effort) == (0, 0, 0)


@pytest.mark.parametrize(("default", "other", "status"), [(1, 2, 0), (2, 1, 1)])
def test_only_a_miss_by_the_default_detector_fails(default, other, status, monkeypatch, capsys):
    def jobs(method, _plan):
        return [lambda: [count("Alerts", other if method == "clock" else default, Target(most=1))]]

    monkeypatch.setitem(evaluate.SECTIONS, "step", Section("Title", "Protocol", jobs))
    call = ["--quick", "--only", "step,tep", "--methods", f"clock,{DEFAULT_DETECTOR}"]
    assert evaluate.main(call) == status
    out = capsys.readouterr().out
    assert ("MISSED" in out) == bool(status)
    assert "(tep) are left out" in out


def test_a_figure_that_could_not_be_measured_meets_no_target():
    assert not Target(most=1).holds(math.nan)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (["--methods", "adwn"], "'adwn' is none of"),
        (["--only", "skab"], "--data is needed for skab"),
        (["--data", "nowhere"], "nowhere has no skab/"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(call, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        evaluate.main(call)
    assert message in capsys.readouterr().err
