"""From levels to innovations: what the readings before do not predict, in standard units.

After a change, each is standardised by those before it alone. On Gaussian data these recursive
residuals are independent, so an estimate from two dozen samples can be watched at once without
its error being taken for a further change.
"""

import math
from typing import Any

from detectors.compiled import inlined
from detectors.dependence import LAGS
from detectors.draws import scrambled
from detectors.preprocessing.scaling import OUTLIER_SPREADS

LARGEST_INNOVATION = 1e6

_FEW = 8  # readings that must be in the estimates before they are used
_LEAST_REACH = 3.0
# A burst has ended if the spread has grown so many times, and the levels move by this share of it.
_INFLATED, _STILL = 1e3, 1e-2


@inlined
def whiten(w: Any, channel: Any, level: float, settled: bool, wanted: float) -> float:
    """NaN until there is a past to predict from. Relearns until it has had `wanted` readings."""
    if w.spread > _INFLATED * channel.residual_spread and not channel.constant:
        _deflate(w, channel, level)
    residual = level
    if channel.order:
        for j in range(LAGS):
            residual -= channel.lags[j] * w.past[j]
        _remember(w, level)
        w.filled += 1
        if w.filled <= channel.order:
            return math.nan
    n, offset = w.count, residual - w.centre
    innovation = offset / w.spread
    if n < wanted:
        if n < _FEW:
            innovation = math.nan
        else:
            # A recursive residual has variance (n + 1) / n times that of Student's t with n - 1.
            innovation *= math.sqrt(n * (n - 3) / ((n + 1) * (n - 1)))
            # Young estimates would swallow a second change before the detector could see it, so a
            # reading that would add over a quarter to the variance is left out of them.
            reach = min(max(math.sqrt(n / 4), _LEAST_REACH), OUTLIER_SPREADS)
            if settled and abs(offset) > reach * w.spread:
                offset = 0.0
        w.centre = w.centre + offset / (n + 1) if n else residual
        w.squares += offset * offset * n / (n + 1)
        w.count = n + 1
        if w.count >= _FEW and w.squares / n > 0:
            w.spread = math.sqrt(w.squares / n)
    if abs(innovation) > LARGEST_INNOVATION:
        return math.copysign(LARGEST_INNOVATION, innovation)
    return float(innovation)


@inlined
def _deflate(w: Any, channel: Any, level: float) -> None:
    """Start the estimates again if they were taken from a wild burst, which has ended.

    Innovations would be all alike, and a detector that compares them with their own past deaf.
    """
    reach = 0.0
    for j in range(LAGS):
        reach = max(reach, abs(level - w.past[j]))
    if not channel.order:  # or `whiten` keeps the past
        _remember(w, level)
    if reach < _STILL * w.spread:
        w.count = w.squares = 0
        w.spread = channel.residual_spread


@inlined
def _remember(w: Any, level: float) -> None:
    for j in range(LAGS - 1, 0, -1):
        w.past[j] = w.past[j - 1]
    w.past[0] = level


@inlined
def stand_in(counter: int) -> float:
    """A normal draw for a reading that did not come: a repeat would look like a change."""
    radius = math.sqrt(-2 * math.log((scrambled(2 * counter) + 1) / 2**32))
    return radius * math.cos(2 * math.pi * scrambled(2 * counter + 1) / 2**32)
