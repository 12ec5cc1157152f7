"""Quick, seeded versions of scripts/evaluate.py, and the changes and data that it leaves out."""

import numpy as np
import pytest
from scipy.signal import lfilter

from detectors import Multiscale, Scorer, calibrate, create, learn
from detectors.scales.null import threshold_for
from scripts.evaluation import product
from scripts.simulate_null import run_lengths


def lagged(coefficient, noise):
    return lfilter([1], [1, -coefficient], noise, axis=0)


HEALTHY = {
    "independent": lambda rng, shape: rng.normal(size=shape),
    "AR(1) 0.9": lambda rng, shape: lagged(0.9, rng.normal(size=shape)),
    "AR(1) 0.99": lambda rng, shape: lagged(0.99, rng.normal(size=shape)),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "AR(1) of t(3)": lambda rng, shape: lagged(0.9, rng.standard_t(3, shape)),
    "skewed": lambda rng, shape: rng.exponential(size=shape),
    "quantised": lambda rng, shape: rng.normal(size=shape).round(),
    "rare flags": lambda rng, shape: 1.0 * (rng.random(shape) < 0.03),
    "held": lambda rng, shape: rng.normal(size=shape).repeat(10, axis=0)[: shape[0]],
    "correlated": lambda rng, shape: rng.normal(size=shape) + 2 * rng.normal(size=(shape[0], 1)),
    "with gaps": lambda rng, shape: np.where(
        rng.random(shape) < 0.2, np.nan, lagged(0.9, rng.normal(size=shape))
    ),
    "counters": lambda rng, shape: 1.0 * rng.poisson(20, shape).cumsum(axis=0),
}


def alarms(detector, rows, arl, known=500, calibrated=False):
    return product.fit(detector, rows[:known], arl, calibrated=calibrated, seed=0)(rows[known:])


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("stream", HEALTHY)
def test_budget_holds(stream, channels):
    rng = np.random.default_rng(channels)
    runs = [alarms("multiscale", HEALTHY[stream](rng, (3500, channels)), 1000) for _ in range(20)]
    allowed, raised = sum(r.watched for r in runs) / 1000, sum(len(r.alarms) for r in runs)
    assert raised < 2 * allowed
    if stream in ("independent", "AR(1) 0.9", "AR(1) 0.99"):
        assert raised > allowed / 3


@pytest.mark.parametrize("stream", ["AR(1) 0.9", "held", "with gaps"])
def test_preprocessing_keeps_a_paper_detector_in_its_budget(stream):
    rng = np.random.default_rng(0)
    runs = [alarms("okcusum", HEALTHY[stream](rng, (3500, 3)), 1000) for _ in range(15)]
    assert sum(len(r.alarms) for r in runs) < 2 * sum(r.watched for r in runs) / 1000


def test_independent_rows_are_only_scaled():
    rng = np.random.default_rng(0)
    plans = [learn(rng.normal(size=(500, 8)), create("newma"), arl=1000).plan for _ in range(40)]
    assert np.mean([plan.channels["order"] > 0 for plan in plans]) < 0.02
    assert not any(plan.period for plan in plans)


def first_channel(change):
    def apply(rows, rng):
        rows[:, 0] = change(rows, rng)

    return apply


CHANGES = {
    "level": (first_channel(lambda x, rng: x[:, 0] + 1.5), 40),
    "more spread": (first_channel(lambda x, rng: 2.5 * x[:, 0]), 60),
    "less spread": (first_channel(lambda x, rng: x[:, 0] / 3), 100),
    "skew": (first_channel(lambda x, rng: rng.exponential(size=len(x)) - 1), 300),
    "two modes": (first_channel(lambda x, rng: np.sign(x[:, 0]) + 0.1 * x[:, 0]), 300),
    "correlation": (first_channel(lambda x, rng: 0.9 * x[:, 2] + 0.44 * x[:, 0]), 200),
    "slow ramp": (first_channel(lambda x, rng: x[:, 0] + 0.003 * np.arange(len(x))), 700),
}


@pytest.mark.parametrize("name", CHANGES)
def test_change_is_found_in_its_channel(name):
    (change, within), rng, found = CHANGES[name], np.random.default_rng(0), 0
    for _ in range(20):
        rows = rng.normal(size=(1000 + within, 4))
        change(rows[1000:], rng)
        after = [a for a in alarms("multiscale", rows, 10_000).alarms if a[0] >= 500]
        found += bool(after) and after[0][2] in ((0, 2) if name == "correlation" else (0,))
    assert found >= 16


def test_broken_relation_is_found_long_before_either_channel_shows_it():
    rng, found = np.random.default_rng(0), 0
    for _ in range(20):
        rows = lagged(0.9, rng.normal(size=(730, 6)))
        rows[:, 5] = rows[:, 0] - rows[:, 2] + 0.1 * rng.normal(size=730)
        rows[700:, 5] += 0.4  # an eighth of its deviation
        found += any(alarm[0] >= 200 for alarm in alarms("multiscale", rows, 10_000).alarms)
    assert found >= 18


def test_table_of_thresholds_is_that_of_this_detector():
    simulated = run_lengths(4, 500, runs=200, length=2500, seed=1).threshold(1000).value
    assert threshold_for(4, 500, 1000) == pytest.approx(simulated, abs=0.25)


def test_threshold_goes_on_rising_beyond_the_table():
    rises = np.diff([threshold_for(8, 500, 10.0**power) for power in range(2, 13)])
    assert np.log(10) * 0.8 < rises.min() <= rises.max() < np.log(10) * 1.5
    assert threshold_for(1024, 500, 1e4) == pytest.approx(threshold_for(32, 500, 32e4))


def test_range_of_a_threshold_narrows_with_the_reference_and_mostly_holds_it():
    rng, widths = np.random.default_rng(0), {}
    for rows in 500, 8000:
        models = [calibrate(rng.normal(size=(rows, 2)), create(), arl=1e6) for _ in range(10)]
        low, high = np.transpose([model.threshold_range for model in models])
        truth, widths[rows] = threshold_for(2, rows, 1e6), np.mean(high - low)
        assert np.sum((low <= truth) & (truth <= high)) >= 7
    assert widths[8000] < widths[500] / 2


def test_threshold_is_raised_for_a_reference_that_is_livelier_than_its_model():
    rng = np.random.default_rng(0)
    gusts = np.exp(0.1 * lagged(0.98, rng.normal(size=(6000, 3))))
    calm, gusty = (
        calibrate(size * rng.normal(size=(6000, 3)), create("okcusum"), arl=1000)
        for size in (1, gusts)
    )
    stream = np.exp(0.1 * lagged(0.98, rng.normal(size=(6000, 3)))) * rng.normal(size=(6000, 3))
    assert gusty.threshold > 1.5 * calm.threshold
    assert np.median(Scorer(gusty).update(stream).statistic) < gusty.threshold


def test_calibrated_stream_with_no_times_finds_its_phase():
    rng = np.random.default_rng(0)
    rows = np.where(np.arange(9000) % 150 < 40, 30.0, 0) + rng.normal(size=9000)
    model, stream = calibrate(rows[:3000], create(), arl=1e6), rows[3067:]
    stream[4000:] += 5
    crossed = np.flatnonzero(Scorer(model).update(stream).statistic >= model.threshold)
    assert model.plan.period == 150
    assert 4000 <= crossed[0] < 4010


def test_state_at_eight_channels_is_under_4_kib():
    assert Multiscale().state_size(8) < 4096
