"""Slow lanes: each is a ladder's slowest lane alone. Many are worked at once, as vectors.

There are SHAPES of them for each channel, and then one for each pair of neighbours.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Float32s, Records
from detectors.compiled import inlined
from detectors.scales.ladder import FALLING_PRIOR, LONG_MEMORY, RISING_PRIOR, WHITE
from detectors.scales.layout import LANES, MEMORIES, NEIGHBOURS, SHAPES, pair_count
from detectors.vectors import (
    filled,
    greater,
    greatest,
    if_greater,
    lane_at,
    lesser,
    load,
    load_fields,
    multiply_add,
    store,
    store_fields,
)

LANE = LANES - 1

_WIDTH = 8
_PLACES = np.arange(_WIDTH, dtype=np.float32)
_SHAPE_FLOOR, _PRODUCT_FLOOR, _RESTLESS_FLOOR = 0.03**2, 0.07**2, 0.4**2
_SHAPE_FLOORS = np.array([_SHAPE_FLOOR, _SHAPE_FLOOR, _PRODUCT_FLOOR], np.float32)
_FAST_RATE, _SLOW_RATE, _PLAIN = 1 / MEMORIES[LANE], 1 / MEMORIES[-1], float(WHITE[LANE])


class Sheet(NamedTuple):
    """Working space for one sample. Every column has room for a vector to run past its end.

    Beside a NaN value or score, the other columns are left over from an earlier sample.
    """

    values: Float32s
    """For each lane, as are the next three. NaN leaves the lane as it is."""
    counts: Float32s
    floors: Float32s
    evidences: Float32s
    scores: Float32s
    """For each channel, as are the rest. The first few come again, to close the ring."""
    ages: Float32s
    paces: Float32s
    unrests: Float32s
    against: Float32s
    """The strongest evidence in any pair that it is part of."""


COLUMNS = len(Sheet._fields)


@inlined
def column_length(channels: int) -> int:
    """The length of each column of a sheet."""
    return (SHAPES + NEIGHBOURS) * channels + NEIGHBOURS + 2 * _WIDTH


@inlined
def sheet_of(c: Float32s) -> Sheet:
    """From COLUMNS rows of `column_length`."""
    return Sheet(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8])


@inlined
def enter_shapes(
    sheet: Sheet, c: int, shapes: Any, last: float, count: float, unrest: float
) -> None:
    """A channel's skew, its peak, and the likeness of its score to the `last`."""
    k, values = SHAPES * c, sheet.values
    values[k], values[k + 1] = lane_at(shapes, 2), lane_at(shapes, 3)
    values[k + 2] = lane_at(shapes, 0) * last
    store(sheet.counts, k, filled(np.float32(count), SHAPES))
    floor = filled(np.float32(_RESTLESS_FLOOR * unrest), SHAPES)
    store(sheet.floors, k, floor + load(_SHAPE_FLOORS, 0, SHAPES))


@inlined
def enter_nothing(sheet: Sheet, c: int) -> None:
    """For a channel with no news."""
    store(sheet.values, SHAPES * c, filled(np.float32(math.nan), SHAPES))
    sheet.scores[c] = math.nan


@inlined
def enter_pairs(sheet: Sheet, d: int) -> None:
    """The products of neighbours' scores, whose means move when their correlations do."""
    scores, ages, paces, unrests = sheet.scores, sheet.ages, sheet.paces, sheet.unrests
    for c in range(NEIGHBOURS):
        scores[d + c], ages[d + c] = scores[c], ages[c]
        paces[d + c], unrests[d + c] = paces[c], unrests[c]
    for apart in range(1, min(d // 2, NEIGHBOURS) + 1):
        for a in range(0, d, _WIDTH):
            b, k = a + apart, (SHAPES + apart - 1) * d + a
            store(sheet.values, k, _at(scores, a) * _at(scores, b))
            count = lesser(_at(ages, a) / _at(paces, b), _at(ages, b) / _at(paces, a))
            store(sheet.counts, k, greater(count, _all(1)))
            unrest = greater(_at(unrests, a), _at(unrests, b))
            store(sheet.floors, k, _all(_RESTLESS_FLOOR) * unrest + _all(_PRODUCT_FLOOR))


@inlined
def take_values(lanes: Records, sheet: Sheet) -> None:
    """Update the lanes, and fill in their evidences."""
    zero, one, lowest = _all(0), _all(1), _all(-math.inf)
    for k in range(0, len(lanes), _WIDTH):
        old_fast, old_slow, noise = load_fields(lanes, k, _WIDTH)
        value, count = _at(sheet.values, k), _at(sheet.counts, k)
        plain = one / count
        fast = multiply_add(value - old_fast, greater(plain, _all(_FAST_RATE)), old_fast)
        slow = multiply_add(value - old_slow, greater(plain, _all(_SLOW_RATE)), old_slow)
        variance = greater(noise, one) * (_all(_PLAIN) + _at(sheet.floors, k))
        evidence = (fast - slow) * (fast - slow) / (variance + variance)
        store(sheet.evidences, k, greater(evidence, zero))  # which takes NaN for 0
        change = (value - fast) * (value - fast) - noise
        prior = if_greater(change, zero, _all(RISING_PRIOR), _all(FALLING_PRIOR))
        tracked = noise + change / lesser(count + prior, _all(LONG_MEMORY / 2))
        fast = if_greater(value, lowest, fast, old_fast)
        slow = if_greater(value, lowest, slow, old_slow)
        store_fields(lanes, k, (fast, slow, if_greater(value, lowest, tracked, noise)))


@inlined
def shape_evidence(sheet: Sheet, c: int) -> float:
    """The strongest in a channel's own lanes."""
    evidences, k = sheet.evidences, SHAPES * c
    return float(max(evidences[k], evidences[k + 1], evidences[k + 2]))


@inlined
def weigh_pairs(sheet: Sheet, d: int) -> tuple[float, float, float]:
    """The strongest pair's evidence, count and pace. Fills in the strongest `against` each."""
    against, best, first, second = sheet.against, np.float32(0), 0, 1
    for a in range(0, d + NEIGHBOURS + _WIDTH, _WIDTH):
        store(against, a, _all(0))
    for apart in range(1, min(d // 2, NEIGHBOURS) + 1):
        pairs = min(d, pair_count(d) - (apart - 1) * d)
        for a in range(0, pairs, _WIDTH):
            found = _at(sheet.evidences, (SHAPES + apart - 1) * d + a)
            found = if_greater(_all(pairs - a), _at(_PLACES, 0), found, _all(0))
            store(against, a, greater(_at(against, a), found))
            store(against, a + apart, greater(_at(against, a + apart), found))
            evidence, lane = greatest(found)
            if evidence > best:
                best, first, second = evidence, a + lane, a + lane + apart
    for c in range(min(d, NEIGHBOURS)):
        against[c] = max(against[c], against[d + c])
    count = sheet.counts[(SHAPES + second - first - 1) * d + first]
    pace = max(sheet.paces[first], sheet.paces[second])
    return np.float64(best), np.float64(count), np.float64(pace)


@inlined
def _at(column: Float32s, start: int) -> Any:
    return load(column, start, _WIDTH)


@inlined
def _all(value: float) -> Any:
    return filled(np.float32(value), _WIDTH)
