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
from detectors.vectors import (
    filled,
    greater,
    greatest,
    if_greater,
    lane_at,
    lesser,
    load,
    multiply_add,
    part,
    root,
    shifted,
    store,
)

LONG_MEMORY = 1000.0
"""Of the estimates of noise and variance."""
RISING_PRIOR, FALLING_PRIOR = 20, 100
"""The weight of a feature's noise before any values. It is slow to fall."""
CALM = 4.0
"""Evidence below this, in nats, gives no cause for suspicion."""
_RATES = 1 / MEMORIES
_SINGLE_RATES, _SINGLE_MEMORIES = _RATES.astype(np.float32), MEMORIES.astype(np.float32)
_ROOT_RATES, _LEAKS = np.sqrt(_SINGLE_RATES), _SINGLE_RATES[REACH:] / 8
_INHERITED = np.array([0, *[5] * (LANES - 1)], np.float32)
# What one gap may teach, in variances. A reference is known to be healthy, and teaches more.
_MOST_TAUGHT, _MOST_TAUGHT_BY_REFERENCE = 9.0, 27.0
# An excess within so many standard errors is chance.
_CHANCE, _BEYOND_DOUBT = 1.0, 2.5
_TAIL_ALLOWANCE = 0.5
# `surprise` leaves out a constant of up to this, which a threshold allows for only once.
_COINCIDENCE = 1.5
_PERSISTENT = 0.6
_RESTLESS_LANES = 3


def expected_variances(correlation: float | Floats) -> Floats:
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
def feed(ladder: Any, value: float) -> Any:
    """The updated averages. Until one has seen its memory's worth, it is a plain mean."""
    ladder.count += 1
    averages = load(ladder.averages, 0, RUNGS)
    rates = greater(load(_SINGLE_RATES, 0, RUNGS), filled(np.float32(1) / ladder.count, RUNGS))
    moves = filled(np.float32(value), RUNGS) - averages
    averages = multiply_add(moves, rates, averages)
    store(ladder.averages, 0, averages)
    return averages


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
    """Take a value. All lanes are worked at once, as vectors."""
    zero, one, memory, plain = _all(0), _all(1), _lanes(_SINGLE_MEMORIES), _lanes(expected)
    were_positive = if_greater(_gaps(load(ladder.averages, 0, RUNGS)), zero, one, zero)
    live, shown = _lanes(ladder.live), _lanes(ladder.used)
    gap = _gaps(feed(ladder, value))
    calm = if_greater(_all(CALM), _all(ladder.evidence), one, zero)
    # A change must not raise its own bar: what a gap teaches counts once the gap has closed, and
    # no other lane is suspicious.
    closed = if_greater(gap, zero, one - were_positive, were_positive) * calm
    rate = greater(greater(closed, _all(in_reference)), _lanes(_LEAKS))
    shown = multiply_add(live - shown, rate, shown)
    store(ladder.used, 0, shown)

    weight = lesser(_all(facts.readings), _all(LONG_MEMORY) + _all(8) * memory)
    error = plain * root(_all(2) * memory / weight)
    variance = _variances(shown, plain, error, caution, facts)
    square, first_memory = gap * gap / _all(facts.noise), _all(MEMORIES[caution.first_lane])
    evidences = if_greater(first_memory, memory, zero, greater(square / (_all(2) * variance), zero))
    strongest, lane = greatest(evidences)
    best: float = np.float64(strongest)
    if caution.unbounded and facts.heavy:
        best, lane = _strongest_by_outliers(evidences, square, facts)
    explained, least = (plain + _all(_BEYOND_DOUBT) * error) / shown, np.float32(1)
    for k in range(caution.first_lane, _RESTLESS_LANES):
        least = min(least, lane_at(explained, k))

    most = _all(_MOST_TAUGHT_BY_REFERENCE if in_reference else _MOST_TAUGHT)
    taught = live + (lesser(square, most * greater(live, plain)) - live) / (
        weight + _all(4) * memory
    )
    taught = if_greater(first_memory, memory, live, taught)
    store(ladder.live, 0, if_greater(_all(ladder.count), _all(2) * memory, taught, live))
    ladder.evidence = min(best, 2 * CALM)
    return Reading(best, lane, 1 - np.float64(least), np.float64(lane_at(variance, LANES - 1)))


@inlined
def _variances(shown: Any, plain: Any, error: Any, caution: Caution, facts: Facts) -> Any:
    """What each lane's squared gap is judged by."""
    seen = _all(16) * _lanes(_SINGLE_MEMORIES)
    unknown = seen / (seen + _all(facts.readings))
    # A lane too slow to have been seen at work is taken to wander as the one before does.
    own = excess = greater(shown - plain - _all(_CHANCE) * error, _all(0))
    for _ in range(caution.first_lane, LANES - 1):
        excess = greater(own, _lanes(_INHERITED) * unknown * shifted(excess))
    variance = greater(shown, plain)
    if facts.heavy:
        tails = _all(_TAIL_ALLOWANCE * math.sqrt(facts.heavy)) * _lanes(_ROOT_RATES)
        variance = variance * (_all(1) + tails)
    variance = variance + _all(caution.wander_weight) * excess
    floor = _all(caution.restless_floor * facts.restless + 0.2 * caution.young_floor)
    return variance + (floor + _all(2 * caution.young_floor) * unknown)


@inlined
def _strongest_by_outliers(evidences: Any, squares: Any, facts: Facts) -> tuple[float, int]:
    best, lane = 0.0, 0
    for k in range(LANES):
        evidence: float = np.float64(lane_at(evidences, k))
        if evidence > best:
            evidence = min(evidence, _by_outliers(lane_at(squares, k), MEMORIES[k], facts))
        best, lane = (evidence, k) if evidence > best else (best, lane)
    return best, lane


@inlined
def _by_outliers(square: float, memory: float, facts: Facts) -> float:
    """The evidence if one wild innovation that persists, or a few in a row, opened the gap."""
    outliers = max(facts.outliers, 1.0 if facts.persistence > _PERSISTENT else 3.0)
    jump = square * (1 + (memory - 1) * (1 - facts.persistence)) ** 2
    each, constant = surprise(jump / outliers**2, facts.heavy), min(_COINCIDENCE, 6 / facts.heavy)
    return outliers * each + (outliers - 1) * constant


@inlined
def _gaps(averages: Any) -> Any:
    return part(averages, 0, LANES) - part(averages, REACH, LANES)


@inlined
def _lanes(values: Any) -> Any:
    return load(values, 0, LANES)


@inlined
def _all(value: float) -> Any:
    return filled(np.float32(value), LANES)


@inlined
def surprise(square: float, heavy: float) -> float:
    """The evidence in one innovation with this square, under Student's t with tails so heavy."""
    if not heavy:
        return square / 2
    freedom = 2.5 + 6 / heavy
    return freedom / 2 * math.log1p(square / freedom)


@inlined
def track_noise(ladder: Any, value: float) -> float:
    """Update a feature's mean square about its recent mean. Returns that, or 1 if it is less."""
    change = (np.float32(value) - ladder.averages[3]) ** 2 - ladder.noise
    prior = np.float32(RISING_PRIOR if change > 0 else FALLING_PRIOR)
    ladder.noise += change / min(ladder.count + prior, np.float32(LONG_MEMORY / 2))
    return float(max(ladder.noise, 1.0))
