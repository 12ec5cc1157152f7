"""Algorithm 1 of Wei and Xie, with samples and block rows in order of age."""

from collections.abc import Iterator

import numpy as np

from detectors.arrays import Bytes, Float32s
from detectors.blocks import BlockDetector
from detectors.kernel import bandwidth_of
from detectors.steps.blocks import unpack
from scripts.plain.kernel import gaussian


def scores(
    detector: BlockDetector, fitted: Bytes, samples: Float32s, _started: bool
) -> Iterator[tuple[float, int]]:
    """The statistic of equation (7), and the size with the largest Z."""
    n, w, d = detector.blocks, detector.window, samples.shape[1]
    constants, rows = unpack(detector.shape(d), fitted)
    bandwidth, scale = bandwidth_of(constants[0]), constants[-w:]
    blocks = rows.reshape(n, w, d).astype(float)
    xx = np.array([gaussian(block[:, None], block, bandwidth) for block in blocks])
    window, yy, xy = np.zeros((w, d)), np.zeros((w, w)), np.zeros((n, w, w))
    for t, sample in enumerate(samples):
        window, yy, xy = np.roll(window, 1, 0), np.roll(yy, (1, 1), (0, 1)), np.roll(xy, 1, 2)
        window[0] = sample
        yy[0] = yy[:, 0] = gaussian(window, sample, bandwidth)
        xy[:, :, 0] = gaussian(blocks, sample, bandwidth)
        h = (xx + yy - xy - xy.transpose(0, 2, 1)).mean(axis=0)
        z = (np.tril(h, -1).sum(axis=1).cumsum() * scale)[1 : t + 1]  # from B = 2
        counted = z[detector.least_size - 2 :]
        yield counted.max() if len(counted) else 0.0, int(z.argmax()) + 2 if t else 1
