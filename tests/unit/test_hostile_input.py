"""The fuzzer's properties on fixed seeds. `python -m scripts.fuzz` tries many more."""

import math
from random import Random
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors import Multiscale, learn
from scripts.fuzz import fleet, messages, readers, readings, states
from scripts.fuzz.__main__ import main
from scripts.fuzz.readings import Burst
from tests.support.data import series
from worker.pipeline.records import Reason

every_panel = pytest.mark.parametrize("panel", fleet.PANELS, ids="+".join)
randoms = st.integers(0, 2**32).map(Random)


def test_damaged_message_gives_a_finite_sample_or_a_reason():
    outcomes = {messages.case(Random(seed)) for seed in range(3000)}
    assert {"sample", Reason.NOT_JSON, Reason.UNSUPPORTED_FORMAT, Reason.NO_CHANNEL} < outcomes


@every_panel
@pytest.mark.parametrize("stage", ["warm-up", "watched", "hold"])
def test_absurd_readings_poison_neither_their_key_nor_another(panel, stage):
    burst = Burst(stage, ["ts", "a", "b"], readings.HUGE + readings.OTHER, 30)
    readings.check(burst, panel, "noise", Random(0))


@settings(max_examples=20)
@given(randoms, st.data())
def test_any_burst_leaves_the_default_detector_able_to_find_a_change(rng, data):
    odd = st.sampled_from(readings.HUGE + readings.OTHER)
    burst = Burst(
        data.draw(st.sampled_from(list(readings.STAGES))),
        data.draw(st.sampled_from([["a"], ["b"], ["ts", "a", "b"]])),
        data.draw(st.lists(odd, min_size=1, max_size=3)),
        data.draw(st.integers(2, 40)),
    )
    readings.check(burst, ["multiscale"], data.draw(st.sampled_from(fleet.COMPANIONS)), rng)


@pytest.mark.parametrize("name", ["newma", "mmdew", "l2"])
@pytest.mark.parametrize("value", [1e5, 1e15])
def test_burst_that_ends_while_a_stream_settles_does_not_deafen_it(name, value):
    readings.check(Burst("watched", ["a", "b"], [value], 15), [name], "noise", Random(1))


@pytest.mark.parametrize(
    ("lost", "outcome"), [(3, readings.OUT_OF_PHASE), (fleet.CYCLE, "hold")], ids=["part", "whole"]
)
def test_hold_outlasts_the_loss_of_part_of_a_cycle_unless_the_season_is_stated(lost, outcome):
    burst = Burst("hold", ["a", "b"], [-math.inf], lost)
    assert readings.check(burst, ["multiscale"], "cycle", Random(0)) == outcome


@pytest.mark.parametrize("code", [1e308, -1e308, 3.4e38, 2**63, 2**32 - 1, -(2**31)])
def test_error_codes_in_a_reference_count_as_missing(code):
    coded, missing = series(0, 300), series(0, 300)
    coded[100:130, 0], missing[100:130, 0] = code, math.nan
    models = [learn(rows, Multiscale(), arl=1000) for rows in (coded, missing)]
    assert np.array_equal(*(model.plan.packed for model in models))
    assert np.array_equal(*(model.fitted for model in models))


@pytest.mark.parametrize("scale", [1e-30, 1e15, 1e35, 1e90])
def test_channel_that_is_simply_large_or_small_keeps_its_readings(scale):
    channels = learn(scale * (10 + series(0, 300)), Multiscale(), arl=1000).plan.channels
    assert channels["spread"] / scale == pytest.approx([1, 1, 1], rel=0.15)
    assert not channels["longest_gap"].any()


@every_panel
def test_damage_behind_a_valid_checksum_stays_with_its_key(panel):
    outcomes = [states.check(panel, Random(f"{panel}{seed}")) for seed in range(12)]
    assert "refused" in outcomes


@pytest.mark.parametrize("reader", readers.READERS)
def test_reader_refuses_damage_by_name_or_gives_something_usable(reader):
    assert "refused" in [readers.check(reader, Random(seed)) for seed in range(300)]


def test_fuzzer_reports_its_cases_and_fails_when_one_does(monkeypatch, capsys):
    monkeypatch.setattr("logging.disable", lambda: None)
    monkeypatch.setattr("scripts.fuzz.__main__.faulthandler", Mock())
    monkeypatch.setattr("sys.argv", ["fuzz", "--target", "messages", "--seconds", "0.1"])
    assert main() == 0
    assert capsys.readouterr().out.endswith(" cases, 0 failures\n")
    monkeypatch.setattr("worker.pipeline.decode._check_name", lambda name: 1 / 0)
    assert main() == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
