"""The compiled step of `multiscale`. detectors/scales/layout.py has its layouts."""

import math
from typing import Any

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled, inlined, prefetch_range
from detectors.preprocessing.apply import OVERDUE
from detectors.scales import series as one
from detectors.scales.ladder import WHITE, Caution, Facts, climb, empty, track_noise
from detectors.scales.layout import (
    LANES,
    MEMBERS,
    MEMORIES,
    POOLED,
    RUNGS,
    SHAPES,
    Parts,
    Records,
    fits_of,
    pair_count,
    parts_of,
    step_size,
)
from detectors.scales.shapes import shapes_of

HORIZON = 240
GREATEST_EVIDENCE = 1e6

_SPREAD = Caution(first_lane=1, wander_weight=3.0, young_floor=0.05**2, restless_floor=0.18**2)
_POOL = Caution(first_lane=1, wander_weight=3.0, young_floor=0.1**2, restless_floor=0.4**2)
_SHAPE_FLOOR, _PRODUCT_FLOOR, _RESTLESS_FLOOR = 0.03**2, 0.07**2, 0.4**2
_SLOW = LANES - 1
_CALM = 4.0


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    in_reference: bool,
    scratch: Floats,
) -> None:
    """The strongest evidence in any lane, as `Detector.step` describes."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    d = samples.shape[1]
    for i in range(len(samples)):
        slot, coming = slot_of[i], slot_of[min(i + 1, len(samples) - 1)]
        if coming != slot:
            prefetch_range(fitted[fitted_row[coming]], 0, step_size(d))
            prefetch_range(states[coming], 0, states.shape[1])
        if stopped[slot]:
            continue
        fits, relations, after_reference = fits_of(fitted[fitted_row[slot]], d)
        state = parts_of(states[slot], d)
        header = state.header[0]
        if not header.samples:
            if len(after_reference) < states.shape[1]:
                stopped[slot] = True
                continue
            restarting = header.restarting
            start(after_reference, states[slot], d)
            header.restarting = restarting
        if header.restarting:
            _restart(state)
        readings = scratch[: len(fits)]
        overdue = _read(samples[i], relations, readings)
        settling = header.settling > 0
        if settling:
            _settle(state, fits, readings)
        evidence, span, lead = _watch(state, fits, readings, d, in_reference)
        if settling:
            evidence, span = 0.0, 1.0
        else:
            evidence, header.spread_lead = GREATEST_EVIDENCE if overdue else evidence, lead
        out[0][i], out[1][i] = min(evidence, GREATEST_EVIDENCE), min(int(span + 0.5), HORIZON)
        stopped[slot] = out[0][i] >= thresholds[slot]


@compiled
def start(after_reference: Bytes, state: Bytes, channels: int) -> None:
    """Keep what the reference taught, and forget where it left off."""
    for i in range(len(state)):
        state[i] = after_reference[i]
    parts = parts_of(state, channels)
    for c in range(len(parts.series)):
        s = parts.series[c]
        s.unbroken = s.suspect = s.excited = s.drift = s.anchor = s.gap = s.score = 0
        parts.spreads[c].averages[:] = parts.spreads[c].averages[RUNGS - 1]
    for ladder in parts.pooled:
        ladder.averages[:] = ladder.averages[RUNGS - 1]
    for lane in parts.slow:
        lane.fast = lane.slow


@inlined
def _read(sample: Float32s, relations: Records, readings: Floats) -> bool:
    """Whether a channel is overdue."""
    overdue = False
    for c in range(len(sample)):
        overdue |= sample[c] == OVERDUE
        readings[c] = math.nan if sample[c] == OVERDUE else sample[c]
    for r in range(len(relations)):
        relation = relations[r]
        total = 0.0 if relation.weights[0] else math.nan
        for j in range(MEMBERS):
            total += relation.weights[j] * readings[int(relation.members[j])]
        readings[len(sample) + r] = total
    return overdue


@compiled
def _restart(state: Parts) -> None:
    state.header[0].restarting, state.header[0].settling = 0, one.SETTLING
    for c in range(len(state.series)):
        if not state.series[c].spared:
            one.begin_settling(state.series[c])
            empty(state.levels[c])
            empty(state.spreads[c])
    for ladder in state.pooled:
        empty(ladder)


@compiled
def _settle(state: Parts, fits: Records, readings: Floats) -> None:
    """Leaves only the readings of the series that are spared."""
    header = state.header[0]
    header.settling -= 1
    for c in range(len(fits)):
        s = state.series[c]
        if s.spared:
            continue
        if not math.isnan(readings[c]):
            one.settle(s, fits[c], state.levels[c], readings[c])
        readings[c], s.gap = math.nan, -1
        if not header.settling:
            one.end_settling(s, fits[c], state.levels[c], header.spread_lead == c + 1)


@inlined
def _watch(
    state: Parts, fits: Records, readings: Floats, d: int, in_reference: bool
) -> tuple[float, float, int]:
    """The strongest evidence, its span, and from 1 the series whose spread gave it, if any did.

    Leaves each channel's bounded score in `readings`.
    """
    best, span, lead = 0.0, 1.0, 0
    present, restless, sums = 0, 0.0, (0.0, 0.0, 0.0, 0.0)
    for c in range(len(fits)):
        s, fit, ladder = state.series[c], fits[c], state.spreads[c]
        reading, readings[c], s.evidence = readings[c], math.nan, 0
        if math.isnan(reading):
            s.gap += 1
            continue
        z, evidence, lane = one.observe(s, fit, state.levels[c], reading, in_reference)
        if math.isnan(z):
            continue
        age, of_spread = one.span_of(lane, state.levels[c].count, fit.pace), False
        level, spread, skew, peak = shapes_of(z)
        unrest = _unrest(s, fit)
        ladder.noise = track_noise(ladder.noise, spread - ladder.averages[3], ladder.count)
        heavy = one.excess_kurtosis(s)
        facts = Facts(max(ladder.noise, 1.0), np.float64(s.readings), unrest, heavy, 0.0, 0.0)
        found = climb(ladder, spread, WHITE, _SPREAD, facts, in_reference)
        s.restless_spread = found.restless
        if found.evidence > evidence:
            evidence, of_spread = found.evidence, True
            age = one.span_of(found.lane, ladder.count, fit.pace)
        if c < d:
            lanes, floor = state.slow[SHAPES * c :], _RESTLESS_FLOOR * unrest
            shape = max(
                _slow(lanes[0], skew, ladder.count, floor + _SHAPE_FLOOR),
                _slow(lanes[1], peak, ladder.count, floor + _SHAPE_FLOOR),
                _slow(lanes[2], level * s.score, ladder.count, floor + _PRODUCT_FLOOR),
            )
            if shape > evidence:
                evidence, of_spread = shape, False
                age = one.span_of(_SLOW, ladder.count, fit.pace)
            s.score = readings[c] = level
            if not fit.order:  # against the reference itself, with no drift taken out
                level = shapes_of(z + (s.drift / s.unit))[0]
            sums = sums[0] + level, sums[1] + spread, sums[2] + skew, sums[3] + peak
            present, restless = present + 1, restless + unrest
        if s.muted:
            s.muted, evidence = s.muted - (evidence < _CALM), 0.0
        s.evidence = min(evidence, GREATEST_EVIDENCE)
        if evidence > best:
            best, span, lead = evidence, age, (c + 1) * of_spread
    if present > 1:
        evidence, age = _pool(state, sums, present, restless / present, in_reference)
        if evidence > best:
            best, span, lead = evidence, age, 0
        evidence, age = _pairs(state, fits, readings[:d])
        if evidence > best:
            best, span, lead = evidence, age, 0
    return best, span, lead


@inlined
def _unrest(s: Any, fit: Any) -> float:
    """From 0 to 1. The shape of a coarsely quantised channel moves with the slightest drift."""
    return float(max(s.restless, s.restless_spread, 0.5 * (fit.least_unit > 0.1 * s.unit)))


@inlined
def _pool(
    state: Parts, sums: tuple[float, ...], present: int, restless: float, in_reference: bool
) -> tuple[float, float]:
    """Changes too small to see in one channel, but common to many."""
    best, span, header = 0.0, 1.0, state.header[0]
    header.samples += 1
    for j in range(POOLED):
        ladder, value = state.pooled[j], sums[j] / math.sqrt(present)
        ladder.noise = track_noise(ladder.noise, value - ladder.averages[3], ladder.count)
        facts = Facts(max(ladder.noise, 1.0), np.float64(header.samples), restless, 0.0, 0.0, 0.0)
        found = climb(ladder, value, WHITE, _POOL, facts, in_reference)
        # A sum of few independent terms is skewed, and adds little to what each shows alone.
        evidence = found.evidence / (1 + (8 if j else 2) * facts.noise / present)
        if evidence > best:
            best, span = evidence, one.span_of(found.lane, ladder.count, 1.0)
    return best, span


@inlined
def _pairs(state: Parts, fits: Records, scores: Floats) -> tuple[float, float]:
    """Changes of correlation."""
    best, span, d = 0.0, 1.0, len(scores)
    a, apart = -1, 1
    for i in range(pair_count(d)):
        a, apart = (a + 1, apart) if a + 1 < d else (0, apart + 1)
        b = a + apart if a + apart < d else a + apart - d
        product = scores[a] * scores[b]
        if math.isnan(product):
            continue
        first, second = state.series[a], state.series[b]
        count = max(
            min(state.spreads[a].count / fits[b].pace, state.spreads[b].count / fits[a].pace), 1.0
        )
        unrest = max(_unrest(first, fits[a]), _unrest(second, fits[b]))
        floor = _RESTLESS_FLOOR * unrest + _PRODUCT_FLOOR
        evidence = _slow(state.slow[SHAPES * d + i], product, count, floor)
        first.evidence = max(first.evidence, evidence)
        second.evidence = max(second.evidence, evidence)
        if evidence > best:
            best, span = evidence, one.span_of(_SLOW, count, max(fits[a].pace, fits[b].pace))
    return best, span


@inlined
def _slow(lane: Any, value: float, count: float, floor: float) -> float:
    """A ladder's slowest lane alone."""
    plain = 1 / count
    lane.fast += (value - lane.fast) * max(1 / MEMORIES[_SLOW], plain)
    lane.slow += (value - lane.slow) * max(1 / MEMORIES[RUNGS - 1], plain)
    gap = np.float64(lane.fast) - lane.slow
    evidence = gap * gap / (2 * max(lane.noise, 1.0) * (WHITE[_SLOW] + floor))
    lane.noise = track_noise(lane.noise, value - lane.fast, count)
    return float(evidence)
