"""Slow, plainly right versions of the compiled kernels, in float64."""

import numpy as np


def gaussian(xs, ys, bandwidth):
    differences = xs[:, None, :].astype(float) - ys[None, :, :]
    return np.exp(-(differences**2).sum(axis=2) / bandwidth**2)


def mmd(xs, ys, bandwidth):
    """Equations (5) and (6) of Wei and Xie."""
    between = gaussian(xs, ys, bandwidth)
    h = gaussian(xs, xs, bandwidth) + gaussian(ys, ys, bandwidth) - between - between.T
    return h[~np.eye(len(xs), dtype=bool)].mean()


def scan_b(blocks, samples, size, bandwidth, v):
    """Equations (3) and (4), on the last `size` rows of each block and of the samples."""
    n = len(blocks)
    mean = np.mean([mmd(block[-size:], samples[-size:], bandwidth) for block in blocks])
    variance = 2 * (4 * v + (n - 1) * v) / (n * size * (size - 1))  # Lemma 1
    return mean / np.sqrt(variance)


def kernel_cusum(blocks, samples, least_size, bandwidth, v):
    """The statistic of equation (7) after the last sample, and the size with the largest Z."""
    sizes = range(2, min(blocks.shape[1], len(samples)) + 1)
    z = {size: scan_b(blocks, samples, size, bandwidth, v) for size in sizes}
    statistic = max((z[size] for size in sizes if size >= least_size), default=0.0)
    return statistic, max(z, key=z.get, default=1)


def recursive_residuals(readings, settling):
    """Each reading after the first `settling`, in units of the readings before it."""
    out = []
    for n in range(settling, len(readings)):
        past = readings[:n]
        t = (readings[n] - past.mean(axis=0)) / (past.std(axis=0, ddof=1) * np.sqrt(1 + 1 / n))
        out.append(t / np.sqrt((n - 1) / (n - 3)))
    return np.array(out)
