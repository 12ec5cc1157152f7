"""Finding the threshold for a false-alarm budget from simulated healthy runs."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from detectors.arrays import Floats
from detectors.base import Detector
from detectors.parameters import require_number

LEAST_ARL = 50
GREATEST_ARL = 1e15

# Counting this many alarms fixes an ARL to about 5%.
_ALARMS = 500
_MOST_SAMPLES = 1_000_000
_LONGEST_RUN = 2000
# A run's start, before the statistic is steady, must be a small part of it.
_MEMORIES_IN_A_RUN = 20
_LEAST_RUNS = 100
# The tail is fitted between the thresholds at which this share of the runs, and a few, alarm.
_TAIL_SHARE = 0.5
_TAIL_LEAST_ALARMS = 8
# A reference with no variation gives a statistic of 0 throughout.
_LEAST_THRESHOLD = 0.1


def require_budget(arl: float) -> None:
    """Raise ValueError for a budget out of range."""
    require_number("arl", arl, LEAST_ARL, GREATEST_ARL)


def simulate_threshold(
    detector: Detector,
    run: Callable[[int], Floats],
    arl: float,
    most_samples: int = _MOST_SAMPLES,
    threads: int = 1,
) -> float:
    """`find_threshold`, with runs that are long and many enough for this detector."""
    longest = max(_LONGEST_RUN, _MEMORIES_IN_A_RUN * detector.memory)
    samples = max(detector.effort * most_samples, _LEAST_RUNS * longest)
    return find_threshold(run, arl, samples, longest, threads)


def find_threshold(
    run: Callable[[int], Floats],
    arl: float,
    most_samples: int = _MOST_SAMPLES,
    longest_run: int = _LONGEST_RUN,
    threads: int = 1,
) -> float:
    """The threshold at which a fresh stream runs for `arl` samples on average.

    `run(length)` gives the statistics of a new healthy stream. A budget too large to be met by
    counting alarms in `most_samples` is reached by extending the tail, in which log ARL is close
    to linear in the threshold. The runs are shared among `threads`; their order has no effect.
    """
    length = min(math.ceil(2 * arl), longest_run)
    runs = math.ceil(min(_ALARMS * arl, most_samples) / length)
    with ThreadPoolExecutor(threads) as pool:
        made = (pool.map if threads > 1 else map)(run, [length] * runs)
        highs = np.array([np.maximum.accumulate(statistics) for statistics in made])
    peaks = np.sort(highs[:, -1])[::-1]
    anchor = peaks[int(_TAIL_SHARE * runs)]
    if arl <= _run_length(highs, anchor):
        return max(_bisect(highs, arl, anchor), _LEAST_THRESHOLD)

    ranks = np.geomspace(_TAIL_LEAST_ALARMS, _TAIL_SHARE * runs, 24).astype(int)
    log_arls = np.log([_run_length(highs, peaks[rank]) for rank in ranks])
    # The slope alone is fitted: the anchor, with the most alarms, is the surest point.
    rise, weights = log_arls - log_arls[-1], np.sqrt(ranks)
    if not rise.any():
        return max(1.05 * float(peaks[0]), _LEAST_THRESHOLD)
    slope = (weights * rise * (peaks[ranks] - anchor)).sum() / (weights * rise * rise).sum()
    return max(float(anchor + slope * (math.log(arl) - log_arls[-1])), _LEAST_THRESHOLD)


def _run_length(highs: Floats, threshold: float) -> float:
    """Watched samples per alarm, where a run is watched up to its first alarm."""
    alarms = np.count_nonzero(highs[:, -1] >= threshold)
    return float((np.count_nonzero(highs < threshold) + alarms) / alarms)


def _bisect(highs: Floats, arl: float, high: float) -> float:
    low = 0.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if _run_length(highs, middle) < arl else (low, middle)
    return float(high)
