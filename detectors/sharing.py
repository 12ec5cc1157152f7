"""One budget for several detectors that watch the same stream."""

from collections.abc import Callable, Sequence

import numpy as np

from detectors.arrays import Floats
from detectors.base import Detector

_RUNS = 300
_LONGEST_RUN = 2000


def shared_arl(
    detectors: Sequence[Detector], run: Callable[[int], list[Floats]], arl: float
) -> float:
    """The run length to ask of each detector, so that the first alarm of any comes after `arl`.

    `run(length)` gives every detector's statistics on one new healthy stream. Detectors often
    alarm on the same fluke, so less is needed than `arl` times their number. A formula's real run
    length is unknown, and levels cannot be resampled: with either the budget is simply divided.
    """
    count = len(detectors)
    if count == 1 or any(d.threshold != "simulated" or d.takes_levels for d in detectors):
        return count * arl
    length = min(int(arl), _LONGEST_RUN)
    peaks = np.array([[statistics.max() for statistics in run(length)] for _ in range(_RUNS)])
    # At these thresholds independent detectors would leave half of the runs quiet.
    quiet = peaks <= np.quantile(peaks, 0.5 ** (1 / count), axis=0)
    apart, together = np.log(quiet.mean(axis=0)).sum(), np.log(quiet.all(axis=1).mean())
    return arl * (float(np.clip(count * together / apart, 1, count)) if apart else count)
