"""MMDEW against the quadratic estimate, and its growth."""

import numpy as np
import pytest

from detectors import Mmdew, kernel
from scripts.plain.mmdew import Windows
from tests.support import oracles

ROWS = np.random.default_rng(0).standard_normal((4096, 3), np.float32)


def test_exact_mode_equals_equation_1_at_every_split():
    detector, rows = Mmdew(windows=9), ROWS[:300]
    fitted = detector.fit(rows, np.random.default_rng(0))
    decay, mean, deviation = fitted[:24].view(np.float64)
    windows = Windows(detector, kernel.bandwidth_of(decay))
    k = oracles.gaussian(rows, rows, windows.bandwidth)
    for t, statistic in enumerate(detector.statistics(fitted, rows), 1):
        windows.insert(rows[t - 1])
        ratios = [0]
        for square, m, n in windows.splits():
            quadratic = k[:m, :m].mean() + k[m:t, m:t].mean() - 2 * k[:m, m:t].mean()
            assert (square, m + n) == (pytest.approx(quadratic, abs=1e-12), t)
            ratios.append(quadratic / (1 / m + 1 / n))
        assert statistic * deviation + mean == pytest.approx(max(ratios), abs=1e-5)
        windows.merge()


def test_subsampled_sums_are_divided_by_their_own_number_of_terms():
    detector = Mmdew(windows=13, subsample=True, min_window=1, threshold="formula")
    windows = Windows(detector, 1.0)
    for _ in range(1000):
        windows.insert(ROWS[0])
        windows.merge()
    assert windows.sizes == [512, 256, 128, 64, 32, 8]
    assert [len(rows) for rows in windows.kept] == [9, 8, 7, 6, 5, 3]
    assert windows.terms[0, 0] < 512**2 / 10
    assert [square for square, _, _ in windows.splits()] == [0] * 5


def test_subsampled_state_grows_with_the_square_of_the_logarithm():
    detector = Mmdew(windows=13, subsample=True, min_window=1, threshold="formula")
    fitted = detector.fit(ROWS, np.random.default_rng(0))
    small, large = (detector.save(detector.state_after(fitted, ROWS[:t]), 3) for t in (63, 4095))
    assert len(large) / len(small) == pytest.approx((12 / 6) ** 2, rel=0.1)


def test_formula_rejects_exactly_when_proposition_1_does():
    detector = Mmdew(history=0, threshold="formula", alpha=0.05)
    fitted = detector.fit(ROWS, np.random.default_rng(0))
    rows = ROWS[:200] + 4 * (np.arange(200, dtype=np.float32) >= 128)[:, None]
    windows, expected = Windows(detector, kernel.bandwidth_of(fitted[:8].view(float)[0])), []
    for row in rows:
        windows.insert(row)
        splits = list(windows.splits())
        margin = 1 + np.sqrt(2 * np.log(max(len(splits), 1) / 0.05))
        expected.append(any(square >= (1 / m + 1 / n) * margin**2 for square, m, n in splits))
        windows.merge()
    rejected = detector.statistics(fitted, rows) >= detector.formula_threshold(fitted, ROWS, 1000)
    assert rejected.tolist() == expected
    assert 128 < rejected.argmax() < 170
