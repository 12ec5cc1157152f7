import numpy as np
import pytest

from detectors import levels
from detectors.scaling import Scaling, fill_missing, fit_scaling
from tests.support import oracles
from tests.support.data import series


def test_one_spike_does_not_set_the_spread():
    rows = 10 + 2 * series(0, 1000)
    rows[5, 0] = 1e9
    scaling = fit_scaling(rows)
    assert scaling.centre == pytest.approx([10] * 3, abs=0.2)
    assert scaling.spread == pytest.approx([2] * 3, abs=0.2)


def test_counters_are_left_out_and_trends_are_not():
    n = np.arange(500.0)
    rows = np.column_stack([n, n % 256, n // 30, -n, 1.01 * n])
    assert np.isinf(fit_scaling(rows).spread).all()
    settling = (60 - 40 * np.exp(-n / 100)).round(1)
    rows = np.column_stack([n / 100 + series(0, 500)[:, 0], 0 * n, settling])
    assert np.isfinite(fit_scaling(rows).spread).all()


def test_gaps_take_the_reading_before():
    rows = np.array([[np.nan, 1], [2, np.inf], [np.nan, 3]])
    assert fill_missing(rows).tolist() == [[2, 1], [2, 1], [2, 3]]


def test_relearning_gives_recursive_residuals_and_then_holds_still():
    readings = 1e9 + np.random.default_rng(0).uniform(-2, 2, (140, 3))  # so, no outliers
    row = levels.initial_row(Scaling(np.zeros(3), np.full(3, 50.0)))
    levels.relearn(row, 100)
    scaled, watched = levels.standardise(row[None], np.zeros(140, np.int64), readings)
    settling, learned = levels.SETTLING_SAMPLES, readings[:100]
    assert watched.tolist() == [False] * settling + [True] * (140 - settling)
    expected = oracles.recursive_residuals(learned, settling)
    np.testing.assert_allclose(scaled[settling:100], expected, atol=1e-5)
    expected = (readings[100:] - learned.mean(axis=0)) / learned.std(axis=0, ddof=1)
    np.testing.assert_allclose(scaled[100:], expected, atol=1e-5)
