"""NEWMA's feature maps, and the compiled sums and products under them."""

import numpy as np
import pytest

from detectors import linear
from detectors.features import KINDS, FeatureMap
from tests.support import oracles


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 31, 32, 45, 100])
def test_total_and_projection_equal_numpy_at_every_remainder(size):
    rng = np.random.default_rng(size)
    directions, sample = rng.random((5, size), np.float32), rng.random(5, np.float32)
    out = np.full(size + 1, 7, np.float32)
    linear.project(directions.ravel(), sample, out[:size])
    np.testing.assert_allclose(out, [*(sample @ directions), 7], rtol=1e-6)
    assert linear.total(out[:size]) == pytest.approx(out[:size].sum(dtype=float), rel=1e-6)


@pytest.mark.parametrize("channels", [1, 6, 70])
@pytest.mark.parametrize("kind", ["fourier", "fastfood"])
def test_random_features_approximate_the_kernel(kind, channels):
    rng, bandwidth = np.random.default_rng(0), np.sqrt(2 * channels)
    psi = FeatureMap(KINDS.index(kind), channels, 20_001)
    rows = rng.standard_normal((20, channels), np.float32)
    features = psi.of(psi.random(bandwidth, rng), rows).astype(float)
    squares = np.square(features[:, None] - features).sum(axis=2) / psi.squared_norm
    np.testing.assert_allclose(1 - squares / 2, oracles.gaussian(rows, rows, bandwidth), atol=0.03)
