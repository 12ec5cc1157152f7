"""The directions that numeric channels are projected on; one column for each."""

import numpy as np
import scipy

from detectors.arrays import Floats

_MOST_EXAMPLES = 200
_ASCENT_STEPS = 100
_RELATIVE_GAP = 0.01
_POLISHING_STEPS = 50


def principal(rows: Floats, count: int) -> Floats:
    """The directions of greatest variance, with the others added to them in turn.

    Left out, those would hide a constant that moves, or two channels that part company.
    """
    centred = rows - rows.mean(axis=0)
    vectors = np.linalg.eigh(centred.T @ centred).eigenvectors[:, ::-1]
    groups = np.eye(count)[np.arange(len(vectors)) % max(count, 1)]
    found: Floats = vectors @ (groups / np.sqrt(groups.sum(axis=0)))
    return found


def random(channels: int, count: int, rng: np.random.Generator) -> Floats:
    """Orthogonal directions, drawn uniformly."""
    vectors: Floats = np.linalg.qr(rng.standard_normal((channels, count))).Q
    return vectors


def optimal(healthy: Floats, faulty: Floats, rng: np.random.Generator) -> Floats:
    """The direction along which two samples are furthest apart in Wasserstein distance.

    Section V-C of Xie and Xie: the leading eigenvector of the convex relaxation, from which the
    distance itself is then climbed, on all the rows.
    """
    size = min(len(healthy), len(faulty), _MOST_EXAMPLES)
    metric, _ = relaxation(rng.permutation(healthy)[:size], rng.permutation(faulty)[:size])
    best = direction = np.linalg.eigh(metric).eigenvectors[:, -1]
    greatest = 0.0
    for step in range(_POLISHING_STEPS):
        distance, gradient = wasserstein(healthy, faulty, direction)
        if distance > greatest:
            greatest, best = distance, direction
        direction = direction + gradient / (np.linalg.norm(gradient) + 1e-12) / (step + 1)
        direction /= np.linalg.norm(direction)
    return np.asarray(best)[:, None]


def relaxation(healthy: Floats, faulty: Floats) -> tuple[Floats, float]:
    """The E ⪰ 0 of trace 1 that maximises Φ(E) / T, with that value, by the Frank-Wolfe method.

    Φ(E) is the cost of the best matching under the metric E, so one assignment problem gives it
    and a supergradient. A conic solver would need T² cones in d² variables.
    """
    best = metric = np.eye(healthy.shape[1]) / healthy.shape[1]
    greatest, ceiling = 0.0, np.inf
    for step in range(_ASCENT_STEPS):
        own, other = (((rows @ metric) * rows).sum(axis=1) for rows in (healthy, faulty))
        costs = np.sqrt(np.maximum(own[:, None] + other - 2 * healthy @ metric @ faulty.T, 1e-12))
        left, right = scipy.optimize.linear_sum_assignment(costs)
        moves, lengths = healthy[left] - faulty[right], costs[left, right]
        value = float(lengths.mean())
        if value > greatest:
            greatest, best = value, metric
        slopes, vectors = np.linalg.eigh(moves.T @ (moves / lengths[:, None]) / (2 * len(moves)))
        ceiling = min(ceiling, value / 2 + slopes[-1])  # by concavity
        if ceiling <= greatest * (1 + _RELATIVE_GAP):
            break
        metric = metric + 2 / (step + 3) * (np.outer(vectors[:, -1], vectors[:, -1]) - metric)
    return best, greatest


def wasserstein(healthy: Floats, faulty: Floats, direction: Floats) -> tuple[float, Floats]:
    """The distance between the projections, which pairs equal quantiles, and its gradient."""
    size = max(len(healthy), len(faulty))
    left, right = (
        rows[np.argsort(rows @ direction)[np.arange(size) * len(rows) // size]]
        for rows in (healthy, faulty)
    )
    moves = (left - right) @ direction
    return float(np.abs(moves).mean()), np.sign(moves) @ (left - right) / size
