"""Algorithm IV.1 of Flynn and Yoo."""

from collections.abc import Iterator

from detectors import KernelCusum
from detectors.arrays import Bytes, Float32s
from detectors.kernel import bandwidth_of
from detectors.steps.kcusum import first_counter, pair, unpack
from scripts.plain.kernel import gaussian


def scores(
    detector: KernelCusum, fitted: Bytes, samples: Float32s, _started: bool
) -> Iterator[tuple[float, int]]:
    """Z over an increment's deviation, and the samples since Z was last put back to 0."""
    (decay, delta, deviation), values = unpack(fitted)
    pool = values[: detector.pool * samples.shape[1]].reshape(detector.pool, -1)
    r, counter = bandwidth_of(decay), first_counter(samples[0])
    z, last_zero = 0.0, -1
    for n, x1 in enumerate(samples):
        span = min(n - last_zero, detector.horizon)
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
            last_zero = last_zero if z else n
        yield z / deviation, span
