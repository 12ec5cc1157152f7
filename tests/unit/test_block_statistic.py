import numpy as np
import pytest

from detectors import OnlineKernelCusum, ScanB, kernel
from tests.support import oracles


def bandwidth_of(decay):
    return np.sqrt(-np.log2(np.e) / float(decay))


@pytest.mark.parametrize("channels", [1, 3, 4, 9, 20])
def test_kernel_equals_the_plain_one(channels):
    rows = np.random.default_rng(0).standard_normal((77, channels), np.float32)
    rows[0] *= 1e6
    decay = kernel.decay_for(1.3)
    expected = oracles.gaussian(rows, rows, bandwidth_of(decay))
    np.testing.assert_allclose(kernel.gram(rows, decay), expected, rtol=0, atol=3e-7)


def test_variance_constant_is_a_quarter_of_the_mean_square_of_h():
    rng = np.random.default_rng(0)
    x1, x2, y1, y2 = rng.standard_normal((4, 100_000, 5))

    def k(a, b):
        return np.exp(-((a - b) ** 2).sum(axis=1) / 9)

    h = k(x1, x2) + k(y1, y2) - k(x1, y2) - k(x2, y1)
    variance = kernel.centred_variance(x1[:2000].astype(np.float32), kernel.decay_for(3))
    assert 4 * variance == pytest.approx((h**2).mean(), rel=0.05)


def test_median_distance_passes_over_ties():
    rows = np.random.default_rng(0).choice([0, 3], (500, 1), p=[0.9, 0.1]).astype(np.float32)
    assert kernel.median_distance(rows) == 3


@pytest.mark.parametrize(
    ("detector", "channels"),
    [
        (OnlineKernelCusum(), 20),
        (ScanB(), 20),
        (OnlineKernelCusum(blocks=4, window=13, min_window=5), 1),
        (OnlineKernelCusum(blocks=1, window=4), 3),
        (ScanB(blocks=2, window=9), 6),
    ],
    ids=str,
)
def test_statistic_equals_equations_3_to_7(detector, channels):
    rng, n, w = np.random.default_rng(1), detector.blocks, detector.window
    rows = rng.standard_normal((n * w, channels), np.float32)
    samples = rng.standard_normal((3 * w + 5, channels), np.float32)
    samples[2 * w :] += 3
    decay, variance = kernel.decay_for(np.sqrt(2 * channels)), 0.002
    stream = detector.single(detector.fit_blocks(rows, decay, variance), channels)
    scores = detector.step(stream, np.zeros(len(samples), np.int64), samples)

    blocks = rows.reshape(n, w, channels)[:, ::-1]  # oldest first, as in the paper
    for t in [0, 1, w - 2, w - 1, w, *range(2, len(samples), max(1, w // 5))]:
        given = blocks, samples[: t + 1], detector.least_size, bandwidth_of(decay), variance
        statistic, span = oracles.kernel_cusum(*given)
        assert scores.statistic[t] == pytest.approx(statistic, rel=0, abs=1e-4)
        assert scores.span[t] == span


@pytest.mark.parametrize(
    ("rows", "shape"), [(751, (15, 50)), (750, (14, 50)), (151, (3, 50)), (31, (3, 10))]
)
def test_short_reference_shrinks_blocks_and_then_window(rows, shape):
    detector = OnlineKernelCusum(min_window=20).sized_for(rows)
    assert (detector.blocks, detector.window) == shape


def test_reference_under_the_minimum_is_refused():
    with pytest.raises(ValueError, match="at least 31 rows"):
        ScanB().sized_for(30)
