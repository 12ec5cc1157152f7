"""Weights for a change from about p to about q, each known from `rows` observations."""

import threading
import warnings
from importlib import import_module
from typing import Any

import numpy as np

from detectors.arrays import Floats

_HISTOGRAMS = 50
_ELLIPSOID_STEPS = 500
# Keeps the ellipsoid's matrix finite along bins that no histogram reaches.
_LEAST_RADIUS = 1e-3
# cvxpy numbers its variables from one global counter.
_SOLVING = threading.Lock()


def matched_weights(p: Floats, q: Floats, rows: int, _rng: np.random.Generator) -> Floats:
    """The shortest delay (25) at a given variance (23), as Remark 3 of Xie and Xie suggests.

    That is ((p - q) / p)². Sampling noise is added above, so that no bin is written off on a few
    examples, and half an even share below, so that no rare bin takes all the weight.
    """
    weights: Floats = (np.square(p - q) + (p + q) / (2 * rows)) / np.square(p + 0.5 / len(p))
    return weights


def optimal_weights(p: Floats, q: Floats, rows: int, rng: np.random.Generator) -> Floats:
    """Sections V-A and V-B: the best against the worst pair in an ellipsoid around p and q.

    They are scaled by the signal that they guarantee, so that several histograms can be added.
    """
    # The worst pair would lie in the bins that nothing reaches, and all the weight go to those.
    weights, reached = np.zeros(len(p)), p + q > 0
    if np.array_equal(p, q):
        return weights
    p, q = p[reached], q[reached]
    histograms = np.vstack([rng.multinomial(rows, s, _HISTOGRAMS) / rows for s in (p, q)])
    ellipsoid = least_ellipsoid(np.vstack([p, q, histograms]))
    weights[reached], signal = solve_dual(ellipsoid, float(np.linalg.norm(p - q)))
    return weights * signal


def least_ellipsoid(points: Floats) -> Floats:
    """The Q of greatest determinant with pᵀQp ≤ 1 for each point, by Titterington's iteration."""
    size = points.shape[1]
    points = np.vstack([points, _LEAST_RADIUS * np.eye(size)])
    masses = np.full(len(points), 1 / len(points))
    for _ in range(_ELLIPSOID_STEPS):
        inverse: Floats = np.linalg.inv(points.T @ (masses[:, None] * points))
        reach = ((points @ inverse) * points).sum(axis=1)
        masses *= reach / size
    return inverse / float(reach.max())


def solve_dual(ellipsoid: Floats, distance: float) -> tuple[Floats, float]:
    """The weights of Proposition 6 for one constraint Q, and the value of (27).

    The slack matrices P and Λ are folded into their inequalities, and U - W is one bounded matrix.
    """
    cp, n = _solver(), len(ellipsoid)
    ones = np.ones((n, n))
    with _SOLVING, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of inaccuracy: the weights are rounded to 8 bits anyway
        weights, squares = cp.Variable(n, nonneg=True), cp.Variable(n)
        lam, x, xi, mu = (cp.Variable(nonneg=True) for _ in range(4))
        r, nu = cp.Variable(), cp.Variable()
        bounded, v = (cp.Variable((n, n), symmetric=True) for _ in range(2))
        constraints = [
            x * ellipsoid + bounded - r * ones - lam * np.eye(n) + cp.diag(weights) >> 0,
            cp.abs(bounded) <= xi,
            mu * ellipsoid - v - nu * ones - cp.diag(squares) >> 0,
            v >= 0,
            squares >= cp.square(weights),
            mu - nu <= 1,
        ]
        problem = cp.Problem(cp.Maximize(lam * distance**2 - 4 * x - 4 * xi), constraints)
        try:
            problem.solve(cp.CLARABEL)
        except cp.SolverError as error:
            raise ValueError(f"no optimal weights were found: {error}") from error
    if weights.value is None:
        raise ValueError(f"no optimal weights were found: the problem is {problem.status}")
    return np.maximum(weights.value, 0), max(float(problem.value), 0.0)


def _solver() -> Any:
    """cvxpy, or a ValueError that says how to get it."""
    try:
        return import_module("cvxpy")
    except ImportError:
        advice = "install shiftwatch[solvers], or set weights: matched"
        raise ValueError(f"optimal weights need cvxpy; {advice}") from None
