"""The compiled step of `multiscale`. detectors/scales/layout.py has its layouts.

A sample goes through stages, and each is done for every series before the next. One series' work
is a long chain of divisions and roots, and only in short loops can the processor overlap several.
"""

import math
from typing import Any

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints, Records
from detectors.compiled import compiled, inlined, prefetch, prefetch_range
from detectors.preprocessing.apply import OVERDUE
from detectors.scales import series as one
from detectors.scales import slow
from detectors.scales.ladder import CALM, WHITE, Caution, Facts, climb, empty, track_noise
from detectors.scales.layout import (
    MEMBERS,
    POOLED,
    RUNGS,
    Parts,
    fits_of,
    parts_of,
    relation_count,
    step_size,
)
from detectors.scales.shapes import shapes_of
from detectors.vectors import filled, lane_at, with_first

HORIZON = 240
GREATEST_EVIDENCE = 1e6

_SPREAD = Caution(first_lane=1, wander_weight=3.0, young_floor=0.05**2, restless_floor=0.18**2)
_POOL = Caution(first_lane=1, wander_weight=3.0, young_floor=0.1**2, restless_floor=0.4**2)


def scratch_for(channels: int) -> tuple[Floats, Records, Float32s]:
    """The working space of `step_all`."""
    series = channels + relation_count(channels)
    columns = np.zeros((slow.COLUMNS, slow.column_length(channels)), np.float32)
    return np.empty(series), np.zeros(series, one.NOTE), columns


@compiled
def step_all(
    fitted: Bytes,
    states: Bytes,
    streams: tuple[Ints, Floats, Bools],
    batch: tuple[Ints, Float32s],
    out: tuple[Floats, Ints],
    in_reference: bool,
    scratch: tuple[Floats, Records, Float32s],
) -> None:
    """The strongest evidence in any lane, as `Detector.step` describes."""
    fitted_row, thresholds, stopped = streams
    slot_of, samples = batch
    readings, notes, sheet = scratch[0], scratch[1], slow.sheet_of(scratch[2])
    d, last = samples.shape[1], len(samples) - 1
    for i in range(len(samples)):
        slot, coming, later = slot_of[i], slot_of[min(i + 1, last)], slot_of[min(i + 2, last)]
        prefetch(fitted_row, later)
        prefetch(thresholds, later)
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
        overdue = _read(samples[i], relations, readings)
        settling = header.settling > 0
        if settling:
            _settle(state, fits, readings)
        # The next stream's rows are fetched in pieces: few cache lines can be on their way at once.
        ahead, piece = states[coming], states.shape[1] // 4
        prefetch_range(fitted[fitted_row[coming]], 0, step_size(d))
        _observe(state, fits, readings, notes)
        prefetch_range(ahead, 0, piece)
        _judge_levels(state, fits, notes, in_reference)
        prefetch_range(ahead, piece, 2 * piece)
        sums, present, restless = _take_shapes(state, fits, notes, sheet, d)
        prefetch_range(ahead, 2 * piece, 3 * piece)
        _judge_spreads(state, fits, notes, sheet, in_reference)
        prefetch_range(ahead, 3 * piece, len(ahead))
        slow.enter_pairs(sheet, d)
        of_pool = _pool(state, sums, present, restless, in_reference)
        slow.take_values(state.slow, sheet)
        evidence, span, lead = _strongest(state, fits, notes, sheet, d, of_pool)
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
        readings[c], s.gap = math.nan, -1  # `_observe` will count this NaN, which is no gap
        if not header.settling:
            one.end_settling(s, fits[c], state.levels[c], header.spread_lead == c + 1)


@inlined
def _observe(state: Parts, fits: Records, readings: Floats, notes: Records) -> None:
    """Note which series have an innovation, and learn from those."""
    for c in range(len(notes)):
        s, note = state.series[c], notes[c]
        if math.isnan(readings[c]):
            s.gap, note.fresh = s.gap + 1, False
        else:
            note.fresh = one.observe(s, fits[c], state.levels[c], readings[c], note)
    for c in range(len(notes)):
        if notes[c].fresh:
            one.learn(state.series[c], fits[c], state.levels[c], notes[c])


@inlined
def _judge_levels(state: Parts, fits: Records, notes: Records, in_reference: bool) -> None:
    """Note the evidence in each level."""
    for c in range(len(notes)):
        if notes[c].fresh:
            one.judge_level(state.series[c], fits[c], state.levels[c], notes[c], in_reference)
    for c in range(len(notes)):
        if notes[c].fresh:
            one.judge_creep(state.series[c], fits[c], state.levels[c], notes[c], in_reference)


@inlined
def _take_shapes(
    state: Parts, fits: Records, notes: Records, sheet: slow.Sheet, d: int
) -> tuple[Any, int, float]:
    """The sums of the channels' shapes, how many have any, and the sum of their unrest."""
    sums, present, restless = filled(np.float32(0), POOLED), 0, 0.0
    for c in range(len(notes)):
        s, fit, ladder, note = state.series[c], fits[c], state.spreads[c], notes[c]
        if not note.fresh:
            if c < d:
                slow.enter_nothing(sheet, c)
            continue
        shapes, unrest = shapes_of(note.innovation), _unrest(s, fit)
        note.spread, note.unrest, note.heavy = lane_at(shapes, 1), unrest, one.excess_kurtosis(s)
        note.noise = track_noise(ladder, note.spread)
        if c < d:
            slow.enter_shapes(sheet, c, shapes, s.score, ladder.count + 1, unrest)
            s.score = sheet.scores[c] = lane_at(shapes, 0)
            if not fit.order:  # against the reference itself, with no drift taken out
                level = lane_at(shapes_of(note.innovation + s.drift / s.unit), 0)
                shapes = with_first(shapes, level)
            sums, present, restless = sums + shapes, present + 1, restless + unrest
    return sums, present, restless


@inlined
def _judge_spreads(
    state: Parts, fits: Records, notes: Records, sheet: slow.Sheet, in_reference: bool
) -> None:
    """Note the evidence in each spread, and put on the sheet what the pairs need of it."""
    for c in range(len(notes)):
        s, ladder, note = state.series[c], state.spreads[c], notes[c]
        if note.fresh:
            facts = Facts(note.noise, np.float64(s.readings), note.unrest, note.heavy, 0.0, 0.0)
            found = climb(ladder, note.spread, WHITE, _SPREAD, facts, in_reference)
            note.of_spread, note.spread_lane, s.restless_spread = found[:3]
            sheet.ages[c], sheet.paces[c] = ladder.count, fits[c].pace
            sheet.unrests[c] = _unrest(s, fits[c])


@inlined
def _unrest(s: Any, fit: Any) -> float:
    """From 0 to 1. The shape of a coarsely quantised channel moves with the slightest drift."""
    return float(max(s.restless, s.restless_spread, 0.5 * (fit.least_unit > 0.1 * s.unit)))


@inlined
def _pool(
    state: Parts, sums: Any, present: int, restless: float, in_reference: bool
) -> tuple[float, float]:
    """The evidence and span of changes too small to see in one channel, but common to many."""
    if present < 2:
        return 0.0, 1.0
    best, leader, lane, header = 0.0, 0, 0, state.header[0]
    header.samples += 1
    values = sums / filled(np.float32(math.sqrt(present)), POOLED)
    for j in range(len(state.pooled)):
        ladder, value = state.pooled[j], np.float64(lane_at(values, j))
        noise = track_noise(ladder, value)
        facts = Facts(noise, np.float64(header.samples), restless / present, 0.0, 0.0, 0.0)
        found = climb(ladder, value, WHITE, _POOL, facts, in_reference)
        # A sum of few independent terms is skewed, and adds little to what each shows alone.
        evidence = found.evidence / (1 + (8 if j else 2) * noise / present)
        if evidence > best:
            best, leader, lane = evidence, j, found.lane
    return best, one.span_of(lane, state.pooled[leader].count, 1.0)


@inlined
def _strongest(
    state: Parts,
    fits: Records,
    notes: Records,
    sheet: slow.Sheet,
    d: int,
    of_pool: tuple[float, float],
) -> tuple[float, float, int]:
    """The strongest evidence, its span, and from 1 the series whose spread gave it, if any did."""
    of_pair, count, pace = slow.weigh_pairs(sheet, d)
    best, leader = 0.0, 0
    for c in range(len(notes)):
        s, note = state.series[c], notes[c]
        if not note.fresh:
            s.evidence = 0
            continue
        evidence, in_pairs = max(note.of_level, note.of_spread), 0.0
        if c < d:
            evidence, in_pairs = max(evidence, slow.shape_evidence(sheet, c)), sheet.against[c]
        if s.muted:
            s.muted, evidence = s.muted - (evidence < CALM), 0.0
        s.evidence = max(min(evidence, GREATEST_EVIDENCE), in_pairs)
        if evidence > best:
            best, leader = evidence, c
    if of_pair > max(best, of_pool[0]):
        return of_pair, one.span_of(slow.LANE, count, pace), 0
    if of_pool[0] > best:
        return of_pool[0], of_pool[1], 0
    if not best:
        return 0.0, 1.0, 0
    note, pace = notes[leader], np.float64(fits[leader].pace)
    if best == note.of_level:
        lane = one.ANCHOR if note.creep else note.level_lane
        return best, one.span_of(lane, state.levels[leader].count, pace), 0
    of_spread = best == note.of_spread
    lane = note.spread_lane if of_spread else slow.LANE
    return best, one.span_of(lane, state.spreads[leader].count, pace), (leader + 1) * of_spread
