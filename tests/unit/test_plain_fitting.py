"""The compiled routines of a fit against their plain versions, on awkward channels."""

import json
from importlib.resources import files
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from detectors.dependence import fit_autoregression, without_spikes
from detectors.preprocessing import scaling
from detectors.preprocessing.course import FOLDS, fit_course
from detectors.preprocessing.likeness import likenesses
from detectors.scales import fitting
from detectors.scales.null import TABLE_FILE, threshold_for
from detectors.scales.relations import best_helpers
from scripts.plain import cycles
from scripts.plain import fitting as plain

LENGTHS = 3, 19, 20, 61, 500


def channels(n, missing=0.0):
    """A row for each kind of channel."""
    rng = np.random.default_rng(n)
    noise, t = rng.standard_normal((9, n)), np.arange(n)
    rows = np.array(
        [
            noise[0],
            lfilter([1], [1, -0.9], noise[1]) + 1e4,
            lfilter([1], [1, -1.5, 0.8], noise[2]),
            noise[3].cumsum(),
            np.round(noise[4] / 2),
            np.repeat(noise[5], 4)[:n],
            4 * np.sin(t / 3) + noise[6],
            noise[7] + 90 * (t == 0),
            noise[8] - 90 * (t == n - 1),
            rng.standard_cauchy(n),
            np.full(n, 0.1),
        ]
    )
    rows[:, 1:][rng.random((len(rows), n - 1)) < missing] = np.nan
    return rows


@pytest.mark.parametrize("missing", [0, 0.3, 1])
@pytest.mark.parametrize("n", LENGTHS)
def test_counts_level_and_spread(n, missing):
    rows = channels(n, missing)
    assert scaling.survey(rows) == [plain.survey(row) for row in rows]
    expected = [plain.level_and_spread(row[~np.isnan(row)]) for row in rows]
    assert_allclose(scaling.levels_and_spreads(rows).T, expected, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("n", LENGTHS)
def test_spikes_and_moves(n):
    for row in channels(n):
        for sound in 0.75, 0.95:
            assert_array_equal(without_spikes(row, sound), plain.without_spikes(row, sound))
        assert fitting.travel(row) == pytest.approx(plain.travel(row))


@pytest.mark.parametrize("n", LENGTHS)
def test_autoregression(n):
    for row in channels(n):
        for found, expected in zip(fit_autoregression(row), plain.autoregression(row), strict=True):
            assert_allclose(found, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("n", [20, 500, 5000])
def test_following(n):
    for row in channels(n)[:4]:
        assert_allclose(fitting.following(row), plain.following(row), atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_helpers(seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((200, 7)) @ (np.eye(7) + rng.standard_normal((7, 7)) ** 3)
    rows[:, 3] = 0
    covariance = rows.T @ rows / len(rows)
    for c, (helpers, left) in enumerate(zip(*best_helpers(covariance), strict=True)):
        chosen, share = plain.best_helpers(covariance, c)
        assert helpers[helpers >= 0].tolist() == chosen
        assert left == pytest.approx(share)


@pytest.mark.parametrize("n", [60, 183, 500])
def test_likeness(n):
    rows, lags = channels(n, 0.1)[:-1], int(n / 2.5)
    expected = [cycles.likeness(row, lags) for row in rows]
    assert_allclose(likenesses(rows.T, lags), expected, atol=1e-9)


@pytest.mark.parametrize(("n", "bins"), [(60, 2), (500, 19), (500, 170), (70, 200), (1, 20)])
@pytest.mark.parametrize("folds", [1, FOLDS])
def test_course_with_bins_and_folds_left_empty(n, bins, folds):
    rng = np.random.default_rng(bins)
    places, fold_of = rng.integers(bins, size=n), rng.integers(folds, size=n)
    for noise in 0.001, 0.3, 5:
        values = np.sin(2 * np.pi * places / bins) + noise * rng.standard_normal(n)
        found = fit_course(values, fold_of * bins + places, bins)
        for part, expected in zip(found, cycles.course(values, places, fold_of, bins), strict=True):
            assert_allclose(part, expected, atol=1e-10)


def test_threshold_is_the_tabled_one_at_each_entry_and_linear_in_logarithms_between():
    table = json.loads(files("detectors.scales").joinpath(TABLE_FILE).read_text())
    places = product(table["channels"], table["rows"], table["arl"])
    assert_allclose([threshold_for(*place) for place in places], np.ravel(table["thresholds"]))
    ends = threshold_for(8, 500, 1e3), threshold_for(8, 500, 1e4)
    assert threshold_for(8, 500, 10**3.5) == pytest.approx(np.mean(ends))
