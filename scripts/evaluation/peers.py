"""What one might use instead of Shiftwatch."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from river.drift import ADWIN
from scipy.special import ndtri

from detectors.arrays import Floats
from scripts.evaluation.watching import Alarm, Run, Watcher

_PRIMING_ROWS = 500
_REARMING_ROWS = 30
_FAST_PERIOD = 60


class Peer(NamedTuple):
    """A method that makes no difference between a reference and a warm-up."""

    fit: Callable[[Floats, float], Watcher]
    """From a reference and a budget."""
    set_up: str


def adwin(reference: Floats, _arl: float) -> Watcher:
    """One ADWIN for each channel. Its bound depends on the unit, so it is given z-scores."""
    z_scores = _z_scores_by(reference)
    priming = z_scores(reference[-_PRIMING_ROWS:]).tolist()

    def fresh() -> list[ADWIN]:
        return [ADWIN(clock=1) for _ in range(reference.shape[1])]

    def watch(rows: Floats) -> Run:
        windows, alarms = fresh(), []
        for row, values in enumerate(priming + z_scores(rows).tolist(), -len(priming)):
            for channel, window in enumerate(windows):
                window.update(values[channel])
                if row >= 0 and window.drift_detected:
                    alarms.append(Alarm(row, row - int(window.width) + 1, channel))
                    windows = fresh()
                    break
        return Run(alarms, len(rows))

    return watch


def z_limit(reference: Floats, arl: float) -> Watcher:
    """Fixed limits, as wide as the budget asks of independent Gaussian channels."""
    z_scores, limit = _z_scores_by(reference), -ndtri(1 / (2 * arl * reference.shape[1]))

    def watch(rows: Floats) -> Run:
        sizes = np.abs(z_scores(rows))
        outside = np.flatnonzero(sizes.max(axis=1) > limit)
        raised = outside[np.diff(outside, prepend=-np.inf) > _REARMING_ROWS].tolist()
        unarmed = np.minimum(np.diff(outside, append=len(rows) - 1), _REARMING_ROWS).sum()
        alarms = [Alarm(row, row, int(sizes[row].argmax())) for row in raised]
        return Run(alarms, len(rows) - int(unarmed))

    return watch


def clock(period: int) -> Watcher:
    """An alarm every `period` rows, whatever they hold."""
    return lambda rows: Run([Alarm(row) for row in range(period - 1, len(rows), period)], len(rows))


def _z_scores_by(reference: Floats) -> Callable[[Floats], Floats]:
    centre, spread = reference.mean(axis=0), reference.std(axis=0, ddof=1)
    # Any move of a constant channel is a large one, but the rounding of its mean is not.
    spread = np.maximum(spread, 1e-9 * (1 + np.abs(centre)))
    return lambda rows: (rows - centre) / spread


PEERS: Mapping[str, Peer] = MappingProxyType(
    {
        "adwin": Peer(
            adwin,
            "river's ADWIN on each channel's z-score, testing at every sample, its window filled "
            f"with up to {_PRIMING_ROWS} reference rows. It takes no budget, so delta is river's "
            "default. An alert restarts every channel",
        ),
        "z-limit": Peer(
            z_limit,
            "a fixed limit on each channel's z-score, at the Gaussian quantile that spends the "
            f"budget over all channels. It is armed again after {_REARMING_ROWS} rows inside",
        ),
        "clock": Peer(lambda _, arl: clock(round(arl)), "an alert once in each budget"),
        f"clock-{_FAST_PERIOD}": Peer(
            lambda _, _arl: clock(_FAST_PERIOD),
            f"an alert every {_FAST_PERIOD} rows, which shows what a score owes to alerting often",
        ),
    }
)
