"""Algorithm IV.1 of Flynn and Yoo."""

from collections.abc import Iterator

from detectors import KernelCusum
from detectors.arrays import Bytes, Float32s
from detectors.kernel import bandwidth_of
from detectors.steps.kcusum import STEEP_DELTA, first_counter, pair, unpack
from scripts.plain.kernel import gaussian


def scores(
    detector: KernelCusum, fitted: Bytes, samples: Float32s, _started: bool
) -> Iterator[tuple[float, int]]:
    """Z over an increment's deviation, and the samples since it, or the steep sum, was last 0."""
    (decay, delta, deviation), values = unpack(fitted)
    pool = values[: detector.pool * samples.shape[1]].reshape(detector.pool, -1)
    r, counter = bandwidth_of(decay), first_counter(samples[0])
    z, steep, zero_at, steep_zero_at = 0.0, 0.0, -1, -1
    for n, x1 in enumerate(samples):
        age, steep_age = n - zero_at, n - steep_zero_at
        if n % 2:
            a, b = pair(counter + n, detector.pool)
            x0, y0, y1 = samples[n - 1], pool[a], pool[b]
            g = (
                gaussian(x0, x1, r)
                + gaussian(y0, y1, r)
                - gaussian(x0, y1, r)
                - gaussian(x1, y0, r)
            )
            z = max(0.0, z + float(g) - delta)
            steep = max(0.0, steep + float(g) - delta - STEEP_DELTA * deviation)
            zero_at, steep_zero_at = zero_at if z else n, steep_zero_at if steep else n
        yield z / deviation, min(steep_age if 2 * steep >= z else age, detector.horizon)
