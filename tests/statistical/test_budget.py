"""Quick, seeded versions of scripts/measure_arl.py, and the pieces that it rests on."""

import numpy as np
import pytest

from detectors import DETECTORS, ScanB, Scorer, calibrate, create, learn
from detectors.calibration import _draw_apart
from detectors.threshold import find_threshold
from scripts.measure_arl import realised


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("name", DETECTORS)
def test_calibrated_arl_is_near_the_budget(name, channels):
    ratio, _ = realised("calibrated", [create(name)], channels, 500, keys=12, budgets=40)
    least, most = (0.5, 3) if name == "multiscale" else (0.75, 1.25)
    assert least < ratio < most


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("name", DETECTORS)
def test_self_learned_arl_is_near_the_budget(name, channels):
    ratio, _ = realised("self-learned", [create(name)], channels, 1000, keys=80, budgets=4)
    assert 0.5 < ratio < (3 if name == "multiscale" else 2)


def quiet_share(fit, source, arl, keys):
    """Of streams that run for `arl` samples: 1/e within budget, 1/e² at twice the alarms."""
    rng = np.random.default_rng(0)
    models = (fit(rng) for _ in range(keys))
    return np.mean(
        [Scorer(m).update(source(rng, arl)).statistic.max() < m.threshold for m in models]
    )


@pytest.mark.parametrize("name", ["newma", "l2"])
def test_short_reference_keeps_the_budget(name):
    def source(rng, rows):
        return rng.standard_normal(rows)

    def fit(rng):
        return calibrate(source(rng, 120), create(name), arl=300)

    assert quiet_share(fit, source, 300, keys=50) > 0.135


@pytest.mark.parametrize("copies", [1, 2])
def test_self_learned_labels_keep_the_budget(copies):
    def source(rng, rows):
        return np.column_stack([*[rng.integers(2, size=rows)] * copies, rng.standard_normal(rows)])

    def fit(rng):
        return learn(source(rng, 500), create("l2"), arl=10_000, categorical=range(copies))

    assert 0.15 < quiet_share(fit, source, 10_000, keys=60) < 0.75


@pytest.mark.parametrize("arl", [50, 1000, 1e5, 1e7])
def test_threshold_of_a_known_tail(arl):
    rng = np.random.default_rng(0)
    threshold = find_threshold(lambda length: rng.exponential(size=length), arl)
    assert threshold == pytest.approx(np.log(arl), rel=0.04)


def test_null_statistic_has_mean_0_and_deviation_1():
    rng, detector, values = np.random.default_rng(0), ScanB(blocks=8, window=20), []
    for _ in range(150):
        rows = rng.standard_normal((1000, 10), np.float32)
        stream = detector.single(detector.fit(rows[:500], rng), 10)
        values.append(detector.step(stream, np.zeros(500, np.int64), rows[500:]).statistic[19:])
    assert np.mean(values) == pytest.approx(0, abs=0.12)
    assert np.std(values) == pytest.approx(1, abs=0.08)


def test_simulation_draws_rows_evenly_and_never_twice_in_a_window():
    drawn = np.empty(40_000, np.int64)
    _draw_apart(np.arange(40), 15, np.random.default_rng(0).integers(15, 40, len(drawn)), drawn)
    assert not any((drawn[lag:] == drawn[:-lag]).any() for lag in range(1, 16))
    assert np.bincount(drawn) == pytest.approx([1000] * 40, rel=0.1)


@pytest.mark.parametrize("names", [("okcusum", "scanb", "mmdew"), ("kcusum", "l2")], ids=str)
def test_several_detectors_share_one_budget(names):
    detectors = [create(name) for name in names]
    assert 0.75 < realised("calibrated", detectors, 3, 500, keys=8, budgets=40)[0] < 1.25
    assert 0.5 < realised("self-learned", detectors, 3, 500, keys=40, budgets=8)[0] < 2
