"""What `l2` is fitted from: bins, projections and weights."""

import sys

import cvxpy as cp
import numpy as np
import pytest

from detectors import Scorer, WeightedL2, calibrate, create
from detectors.histograms import directions, tails, weights
from detectors.histograms.binning import Binning, shares
from tests.support.data import series


def test_bins_are_equally_likely_and_a_tie_is_never_split():
    rows = series(0, 5000, channels=2).astype(np.float32)
    rows[:, 1] = rows[:, 1] > 1
    p = shares(Binning.fit(rows, np.eye(2), 10).symbols(rows), 10)
    assert p[0] == pytest.approx([0.1] * 10, abs=0.002)
    assert p[1][p[1] > 0] == pytest.approx([1 - rows[:, 1].mean(), rows[:, 1].mean()])


def test_relaxation_reaches_the_value_of_a_conic_solver():
    healthy, faulty = series(0, 12), series(1, 12) * [3, 1, 0.5]
    metric = cp.Variable((3, 3), PSD=True)
    left, right = cp.Variable(12), cp.Variable(12)
    moves = (healthy[:, None] - faulty).reshape(-1, 3)
    lengths = cp.sqrt(cp.sum(cp.multiply(moves @ metric, moves), axis=1))
    potentials = np.eye(12).repeat(12, axis=0) @ left + np.tile(np.eye(12), (12, 1)) @ right
    constraints = [potentials <= lengths, cp.trace(metric) == 1]
    best = cp.Problem(cp.Maximize(cp.sum(left + right) / 12), constraints).solve(cp.CLARABEL)
    assert 0.98 * best < directions.relaxation(healthy, faulty)[1] < 1.0001 * best


def test_optimal_projection_finds_a_change_in_a_minor_direction():
    scale = np.array([3, 1, 1, 1, 1, 1])
    healthy, faulty = series(0, 500, channels=6) * scale, series(1, 200, channels=6) * scale
    faulty[:, 4] += 2
    assert abs(directions.optimal(healthy, faulty, np.random.default_rng(0))[4, 0]) > 0.9
    assert abs(directions.principal(healthy, 6)[0, 0]) > 0.99


@pytest.mark.parametrize("change", [np.eye(12)[0], 3 * (np.eye(12)[1] - np.eye(12)[2])])
def test_directions_of_least_variance_are_watched_too(change):
    rows = series(0, 3200, channels=12)
    rows[:, 0], rows[:, 1] = 1, rows[:, 2] + 0.05 * rows[:, 1]
    model = calibrate(rows[:3000], WeightedL2(), arl=2000)
    assert Scorer(model).update(rows[3000:] + change).statistic[:50].max() > model.threshold


def test_spectrum_joins_only_histograms_that_depend_on_each_other():
    a, b = np.random.default_rng(0).integers(4, size=(2, 500), dtype=np.uint8)
    values = tails.spectrum(np.column_stack([a, b, a]), 4)
    assert values[::-1][:7] == pytest.approx([0.5] * 3 + [0.25] * 3 + [0], abs=0.07)


def test_quantile_bounds_that_of_a_simulation_closely():
    values = np.array([0.5, 0.1, 0.1, 0.1])
    u, v = np.random.default_rng(0).standard_normal((2, 200_000, 4))
    assert 1 < tails.quantile(values, 1e-4) / np.quantile(2 * (u * v) @ values, 1 - 1e-4) < 1.6


def test_optimal_weights_pass_over_bins_that_nothing_reaches():
    p, q = np.array([0.5, 0.5, 0, 0]), np.array([0.1, 0.9, 0, 0])
    found = weights.optimal_weights(p, q, 1000, np.random.default_rng(0))
    assert (found > 0.01).tolist() == [True, True, False, False]


def test_least_ellipsoid_is_that_of_a_conic_solver():
    points = np.random.default_rng(0).dirichlet([3] * 4, 30)
    q = cp.Variable((4, 4), PSD=True)
    inside = cp.sum(cp.multiply(points @ q, points), axis=1) <= 1
    best = cp.Problem(cp.Maximize(cp.log_det(q)), [inside]).solve(cp.CLARABEL)
    found = weights.least_ellipsoid(points)
    assert ((points @ found) * points).sum(axis=1).max() == pytest.approx(1)
    assert np.linalg.slogdet(found).logabsdet == pytest.approx(best, abs=0.05)


@pytest.mark.parametrize("weigh", [weights.matched_weights, weights.optimal_weights])
def test_weights_go_to_the_bins_that_change(weigh):
    p, q = np.array([0.2, 0.2, 0.2, 0.2, 0.2, 0]), np.array([0, 0.2, 0.2, 0.2, 0.2, 0.2])
    found = weigh(p, q, 2000, np.random.default_rng(0))
    assert found[[0, 5]].min() > 2 * found[1:5].max()


def test_examples_of_a_fault_shorten_its_delay():
    def faulty(seed, rows):
        return series(seed, rows, channels=20) + np.eye(20)[7]

    def delay(**examples):
        model = calibrate(series(0, 4000, channels=20), WeightedL2(), arl=1000, **examples)
        runs = (Scorer(model).update(faulty(seed, 300)).statistic for seed in range(10, 40))
        return np.median([np.append(run >= model.threshold, True).argmax() for run in runs])

    assert delay(fault=faulty(1, 300)) < min(delay() / 2, 50)


@pytest.mark.parametrize(
    ("name", "arguments", "complaint"),
    [
        ("l2", {"fault": series(1, 5)}, "the fault has 5 rows"),
        ("l2", {"fault": series(1, 50, channels=2)}, "has 2 channels, and the reference 3"),
        ("l2", {"fault": np.full((50, 3), np.nan)}, "channel 0 of the fault has no finite value"),
        ("l2", {"categorical": [3]}, "a categorical column must be"),
        ("newma", {"fault": series(1, 50)}, "for the projection or weights of l2"),
        ("newma", {"categorical": [0]}, "newma cannot watch 1 categorical"),
    ],
)
def test_mistakes_are_named(name, arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        calibrate(series(0, 500), create(name), arl=100, **arguments)


def test_missing_solver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ValueError, match=r"install shiftwatch\[solvers\]"):
        calibrate(series(0, 500), WeightedL2(weights="optimal"), arl=100, fault=series(1, 50, [0]))
