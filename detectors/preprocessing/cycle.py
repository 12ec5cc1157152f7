"""Taking a plan's cycle out of live samples, and keeping it true after a change.

What the cycle leaves is scaled by the spread at its phase. That must be about the channel's present
`base`, or a lasting step would come out as a wave. And a cycle that has grown or shrunk leaves a
wave of its own shape, so from a change on, what is left is regressed on the course.
"""

import math
from typing import Any

import numpy as np

from detectors.arrays import Bools, Float32s, Floats, Records
from detectors.compiled import compiled, inlined
from detectors.preprocessing.plan import SURVEY
from detectors.preprocessing.season import PRECISION

_GREATEST_VOTE = 100.0
_OUTLYING, _YOUNG, _MEMORY = 4.0, 20, 1000.0
# A step in the middle of a sine leaves 0.23 of what the sine explains.
_UNEXPLAINED, _LEAST_EXPLAINED = 0.15, 0.25


@inlined
def bin_of(position: float, period: float, bins: int) -> int:
    """The nearest."""
    return int(position % period / period * bins + 0.5) % bins


@compiled
def take_out(
    header: Any,
    head: Any,
    time: float,
    values: Floats,
    course: tuple[Float32s, Float32s],
    state: tuple[Records, Float32s],
) -> bool:
    """False while the phase is unknown: with no times it takes one period to find."""
    (means, scales), (cyclers, votes), d = course, state, len(values)
    bins = len(means) // d
    if head.by_time and not math.isnan(time):
        header.position, header.searching = time, 0
    else:
        header.position += head.interval if head.by_time else 1.0
    place = bin_of(header.position, head.period, bins)
    if not header.searching:
        young = header.since_change <= _YOUNG
        for c in range(d):
            if not math.isnan(values[c]):
                at = place * d + c
                values[c] = _level(cyclers[c], values[c], means[at], scales[at], young)
        return True
    best = 0
    for shift in range(bins):
        for c in range(d):
            if not math.isnan(values[c]):
                usual = means[(place + shift) % bins * d + c]
                votes[shift] += min(abs(values[c] - usual), abs(usual) + _GREATEST_VOTE)
        if votes[shift] < votes[best]:
            best = shift
    header.searching -= 1
    if not header.searching:
        header.position += best * head.period / bins
        votes[:] = 0
    values[:] = math.nan
    return False


@inlined
def _level(cycler: Any, value: float, usual: float, scale: float, young: bool) -> float:
    expected = usual * (1 + cycler.gain)
    left, earlier = value - expected, cycler.left
    left = cycler.left = 0.0 if abs(left) < PRECISION * max(abs(expected), 1.0) else left
    if not cycler.weight:
        return float(left / scale)
    offset, reach, precision = left - cycler.base, _OUTLYING * scale, 1 / np.float64(scale) ** 2
    if young and abs(offset) > max(reach, 2 * abs(left - earlier)):  # it has not arrived yet
        cycler.base, offset = left, 0.0
    level = cycler.base + offset / scale
    cycler.weight = min(cycler.weight + precision, _MEMORY)
    cycler.base += min(max(offset, -reach), reach) * precision / cycler.weight
    _survey(cycler, usual, left, precision)
    return float(level)


@inlined
def _survey(cycler: Any, usual: float, left: float, precision: float) -> None:
    """West's weighted moments."""
    x, y = usual - cycler.usual_mean, left - cycler.left_mean
    weight = precision * cycler.total / (cycler.total + precision)
    cycler.surveyed += 1
    cycler.total += precision
    cycler.usual_mean += x * precision / cycler.total
    cycler.left_mean += y * precision / cycler.total
    cycler.usual_squares += weight * x * x
    cycler.left_squares += weight * y * y
    cycler.product += weight * x * y


def refit(cyclers: Records, usual: Floats, scale: Floats) -> tuple[Bools, Bools]:
    """Begin a new survey.

    Returns the channels whose cycle has got a new height, and those of them whose latest level
    that accounts for.
    """
    gain = cyclers["product"] / np.maximum(cyclers["usual_squares"], 1e-9)
    explained, noise = gain * cyclers["product"], cyclers["surveyed"]
    fits = cyclers["left_squares"] - explained - 2 * noise < _UNEXPLAINED * explained
    refitted: Bools = fits & (explained > _LEAST_EXPLAINED * noise)
    wave = gain * (usual - cyclers["usual_mean"])
    miss = np.abs(cyclers["left"] - cyclers["left_mean"] - wave)
    accounted = refitted & (miss < (_OUTLYING - 1) * scale + np.abs(wave) / 2)
    cyclers["gain"] += np.where(refitted, gain, 0)
    cyclers["left"] -= np.where(refitted, gain * usual, 0)
    for field in SURVEY:
        cyclers[field] = 0
    return refitted, accounted


def rebase(cyclers: Records, moved: Floats, chosen: Bools) -> None:
    """Estimate the chosen bases afresh, after a change that moved the levels' origin so far."""
    cyclers["left"] -= moved
    cyclers["left_mean"] -= moved
    cyclers["base"][chosen], cyclers["weight"][chosen] = cyclers["left"][chosen], 0.1
