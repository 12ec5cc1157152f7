"""The papers' formulas, against their printed values and against simulation."""

import numpy as np
import pytest
import scipy

from detectors import Newma, ScanB, calibrate, create, theory
from scripts.papers.trials import Trials, normal
from tests.support import oracles
from tests.support.data import series


@pytest.mark.parametrize(("arl", "printed"), [(5000, 1.8002), (50_000, 2.0398)])
def test_l2_threshold_is_that_of_table_1(arl, printed):
    variance = theory.l2.variance([1 / 20] * 20)
    assert theory.l2.threshold(arl, variance, 10, 50) == pytest.approx(printed, abs=5e-4)
    assert theory.l2.arl(printed, variance, 10, 50) == pytest.approx(arl, rel=0.01)


def test_l2_variance_and_delay_are_those_of_the_statistic():
    rng, p, q, weights, m = (
        np.random.default_rng(0),
        [0.6, 0.3, 0.1],
        [0.2, 0.3, 0.5],
        [1, 3, 2],
        40,
    )

    def chi(after):
        a, b, c, d = (rng.multinomial(m, shares, 100_000) for shares in (p, p, after, after))
        return ((a - c) * (b - d)) @ weights / m

    assert chi(p).var() == pytest.approx(theory.l2.variance(p, weights), rel=0.03)
    assert theory.l2.delay(chi(q).mean(), p, q, weights) == pytest.approx(2 * m, rel=0.01)


def block_statistics(rng, blocks, size, shift=0.0):
    """Many independent values of Z_B in one dimension, and the kernel's moments."""
    rows = rng.standard_normal((1500, 1))
    moments = theory.okcusum.Moments.of(oracles.gaussian(rows, rows, 1))
    x = rng.standard_normal((60_000, blocks, size, 1))
    y = rng.standard_normal((60_000, 1, size, 1)) + shift

    def k(a, b):
        return np.exp(-((a - b.swapaxes(2, 3)) ** 2))

    mmd = (k(x, x) + k(y, y) - 2 * k(x, y))[..., ~np.eye(size, dtype=bool)].mean(axis=(1, 2))
    return mmd * theory.okcusum.rho(blocks, moments.square) * np.sqrt(size * (size - 1)), moments


@pytest.mark.parametrize(("blocks", "size"), [(1, 6), (5, 2), (4, 6)])
def test_variance_and_skewness_of_lemmas_1_and_6(blocks, size):
    z, moments = block_statistics(np.random.default_rng(0), blocks, size)
    assert z.std() == pytest.approx(1, abs=0.04)
    expected = theory.okcusum.skewness([size], blocks, moments)[0]
    assert scipy.stats.skew(z) == pytest.approx(expected, abs=0.07)


def test_block_delays_are_where_the_mean_statistic_reaches_the_threshold():
    z, moments = block_statistics(np.random.default_rng(0), 3, 8, shift=2.0)
    # The squared MMD between N(0, 1) and N(2, 1) under exp(-d²).
    given = z.mean(), theory.okcusum.rho(3, moments.square), 2 * (1 - np.exp(-4 / 5)) / np.sqrt(5)
    delay = theory.okcusum.delay(*given)
    assert delay == pytest.approx(np.sqrt(8 * 7), rel=0.01)
    assert theory.okcusum.scan_b_delay(*given, 7) == np.inf
    assert delay < theory.okcusum.scan_b_delay(*given, 20) < 20
    windows = [theory.okcusum.optimal_window(*given, 3, tolerance) for tolerance in (3, 1, 0.1)]
    assert windows == sorted(windows)
    assert windows[0] == pytest.approx(6 / 7 * theory.okcusum.least_window(*given))


def test_skewness_correction_brings_the_run_length_near_the_budget():
    rng, detector, sizes = np.random.default_rng(0), ScanB(window=20), [20]
    reference = normal(3)(rng, 1000)
    fitted = detector.fit(reference, rng)
    lengths = Trials(detector, fitted, normal(3), rng).run_lengths(200, 3000)
    plain = theory.okcusum.threshold(3000, sizes)
    assert theory.okcusum.arl(plain, sizes) == pytest.approx(3000)
    assert lengths.at(plain).value < 3000 / 4
    assert 1500 < lengths.at(detector.formula_threshold(fitted, reference, 3000)).value < 9000


def test_kcusum_bounds():
    threshold = theory.kcusum.threshold_bound(1000, 2**-7)
    assert threshold == pytest.approx(4 * np.log(500) / np.log(1 + 2**-9))
    assert theory.kcusum.arl_bound(threshold, 2**-7) == pytest.approx(1000)
    assert theory.kcusum.delay_bound(5, 0.25, 0.75) == 20 + 32
    assert theory.kcusum.delay_bound(5, 0.25, 0.2) == np.inf


@pytest.mark.parametrize("detector", [Newma(), Newma(window=250, forgetting=0.006)], ids=str)
def test_forgetting_factors_give_the_window_of_proposition_1(detector):
    fast, slow, _ = detector.rates
    window = np.log(fast / slow) / np.log((1 - slow) / (1 - fast))
    assert window == pytest.approx(detector.window, rel=1e-4)


def test_run_length_of_theorem_4():
    x = np.random.default_rng(0).standard_normal((4000, 1500))
    fast, slow = (scipy.signal.lfilter([rate], [1, rate - 1], x) for rate in (0.2, 0.1))
    simulated = (np.abs(fast - slow) >= 0.4).argmax(axis=1).mean() + 1
    assert theory.newma.arl(0.4, 0.2, 0.1, scipy.special.ndtr) == pytest.approx(simulated, rel=0.07)


def test_spectral_threshold_of_equal_eigenvalues_is_a_chi_square_quantile():
    for chance in 0.05, 1e-6:
        distance = theory.newma.spectral_threshold([0.3] * 4, 0.04, 0.01, chance)
        square = 0.3 * scipy.stats.chi2.isf(chance, 4) * theory.newma.null_variance(0.04, 0.01)
        assert distance**2 == pytest.approx(square, rel=0.01)


@pytest.mark.parametrize("name", ["okcusum", "scanb", "kcusum", "newma", "mmdew", "l2"])
def test_formula_is_an_option_whose_threshold_grows_with_the_budget(name):
    assert create(name).threshold == "simulated"
    detector = create(name, threshold="formula")
    low, high = (calibrate(series(0, 2000), detector, arl=arl).threshold for arl in (1e3, 1e15))
    assert 0 < low < high < np.inf
