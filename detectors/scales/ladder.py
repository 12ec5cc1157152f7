"""A ladder of moving averages, and the evidence of a change in the gaps between them.

Evidence is in nats: half the square of a gap over its variance. That variance is the largest of
what a plain model expects and what the stream has shown. Any excess of the second over the first
is wandering, which has far heavier tails than noise, and so it counts several times.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Floats
from detectors.compiled import inlined
from detectors.scales.layout import LANES, MEMORIES, REACH, RUNGS
from detectors.vectors import filled, greater, load, multiply_add, store

LONG_MEMORY = 1000.0
"""Of the estimates of noise and variance."""

_RATES = 1 / MEMORIES
_SINGLE_RATES = _RATES.astype(np.float32)
# What one gap may teach, in variances. A reference is known to be healthy, and teaches more.
_MOST_TAUGHT, _MOST_TAUGHT_BY_REFERENCE = 9.0, 27.0
# An excess within so many standard errors is chance.
_CHANCE, _BEYOND_DOUBT = 1.0, 2.5
_TAIL_ALLOWANCE = 0.5
# `surprise` leaves out a constant of up to this, which a threshold allows for only once.
_COINCIDENCE = 1.5
_CALM = 4.0
_PERSISTENT = 0.6
_RESTLESS_LANES = 3


def expected_variances(correlation: float) -> Floats:
    """Each lane's variance on an AR(1) series with this coefficient and innovations of 1."""

    def covariance(f: Floats, g: Floats) -> Floats:
        a, b = 1 - f, 1 - g
        crossed = 1 / (1 - a * correlation) + 1 / (1 - b * correlation) - 1
        return f * g * crossed / (1 - a * b) / (1 - correlation**2)

    fast, slow = _RATES[:LANES], _RATES[REACH:]
    return covariance(fast, fast) + covariance(slow, slow) - 2 * covariance(fast, slow)


WHITE = expected_variances(0.0).astype(np.float32)


class Caution(NamedTuple):
    """How much a kind of ladder asks before it believes a gap."""

    first_lane: int
    wander_weight: float
    young_floor: float
    """A variance added to every lane, which fades as the stream shows how steady it is."""
    restless_floor: float
    """A variance added in proportion to how restless the series has proved."""
    unbounded: bool = False
    """Whether its values can be as wild as the innovations."""


class Facts(NamedTuple):
    """What is known of the values that a ladder takes."""

    noise: float
    readings: float
    restless: float
    heavy: float
    """The excess kurtosis of their innovations."""
    persistence: float
    """The sum of their autoregression's coefficients."""
    outliers: float
    """How many innovations in a row have just been wild."""


class Reading(NamedTuple):
    """A ladder after one more value."""

    evidence: float
    lane: int
    restless: float
    widest: float
    """The variance that the slowest lane was judged by."""


@inlined
def feed(ladder: Any, value: float) -> None:
    """Update the averages. Until one has seen its memory's worth, it is a plain mean."""
    ladder.count += 1
    averages = load(ladder.averages, 0, RUNGS)
    rates = greater(load(_SINGLE_RATES, 0, RUNGS), filled(np.float32(1) / ladder.count, RUNGS))
    moves = filled(np.float32(value), RUNGS) - averages
    store(ladder.averages, 0, multiply_add(moves, rates, averages))


@inlined
def empty(ladder: Any) -> None:
    """Forget the values. What a change has just taught is not wandering, and goes too."""
    ladder.count = ladder.evidence = 0
    for k in range(LANES):
        ladder.live[k] = ladder.used[k]


@inlined
def climb(
    ladder: Any,
    value: float,
    expected: Any,
    caution: Caution,
    facts: Facts,
    in_reference: bool,
) -> Reading:
    """Take a value."""
    noise, readings, restless, heavy, persistence, outliers = facts
    outliers = max(outliers, 1.0 if persistence > _PERSISTENT else 3.0)
    signs, per_noise, calm = 0, 1 / noise, ladder.evidence < _CALM
    for k in range(LANES):
        signs |= (ladder.averages[k] > ladder.averages[k + REACH]) << k
    feed(ladder, value)
    best, lane, unexplained, excess, variance = 0.0, caution.first_lane, 0.0, 0.0, 1.0
    most = _MOST_TAUGHT_BY_REFERENCE if in_reference else _MOST_TAUGHT
    for k in range(caution.first_lane, LANES):
        memory, plain = MEMORIES[k], np.float64(expected[k])
        gap = np.float64(ladder.averages[k]) - ladder.averages[k + REACH]
        # A change must not raise its own bar: what a gap teaches counts once the gap has closed,
        # and no other lane is suspicious.
        closed = in_reference | (calm & ((gap > 0) != (signs >> k & 1)))
        rate = max(np.float64(closed), _RATES[k + REACH] / 8)
        ladder.used[k] += (ladder.live[k] - ladder.used[k]) * rate
        shown, weight = np.float64(ladder.used[k]), min(readings, LONG_MEMORY + 8 * memory)
        error = plain * math.sqrt(2 * memory / weight)
        if k < _RESTLESS_LANES and shown > plain + _BEYOND_DOUBT * error:
            unexplained = max(unexplained, 1 - (plain + _BEYOND_DOUBT * error) / shown)
        # A lane too slow to have been seen at work is taken to wander as the one before does.
        unknown = 16 * memory / (16 * memory + readings)
        excess = max(shown - plain - _CHANCE * error, 5 * unknown * excess)
        variance = max(shown, plain)
        if heavy:
            variance *= 1 + _TAIL_ALLOWANCE * math.sqrt(heavy * _RATES[k])
        variance += caution.wander_weight * excess + caution.restless_floor * restless
        variance += caution.young_floor * (2 * unknown + 0.2)
        square = gap * gap * per_noise
        if square > 2 * variance * best:
            evidence = square / (2 * variance)
            if heavy and caution.unbounded:
                # One wild innovation, if it persists, could open this gap; or else a few in a row.
                jump = square * (1 + (memory - 1) * (1 - persistence)) ** 2
                each = surprise(jump / outliers**2, heavy)
                constant = min(_COINCIDENCE, 6 / heavy)
                evidence = min(evidence, outliers * each + (outliers - 1) * constant)
            if evidence > best:
                best, lane = evidence, k
        if ladder.count > 2 * memory:
            taught = min(square, most * max(ladder.live[k], plain))
            ladder.live[k] += (taught - ladder.live[k]) / (weight + 4 * memory)
    ladder.evidence = min(best, 2 * _CALM)
    return Reading(best, lane, unexplained, variance)


@inlined
def surprise(square: float, heavy: float) -> float:
    """The evidence in one innovation with this square, under Student's t with tails so heavy."""
    if not heavy:
        return square / 2
    freedom = 2.5 + 6 / heavy
    return freedom / 2 * math.log1p(square / freedom)


@inlined
def track_noise(noise: float, deviation: float, count: float) -> float:
    """A feature's mean square about its recent mean, after one more. It is slow to fall."""
    change = deviation * deviation - noise
    return noise + change / min(count + (20 if change > 0 else 100), LONG_MEMORY / 2)
