"""One series: its innovation, whether that is a spike, and the evidence in its level."""

import math
from typing import Any

import numpy as np

from detectors.compiled import inlined
from detectors.dependence import LAGS
from detectors.scales.ladder import LONG_MEMORY, Caution, Facts, climb, feed, surprise
from detectors.scales.layout import LANES, MEMORIES, RUNGS
from detectors.vectors import doubled, lane_sum, load, shifted, store, with_first

SETTLING = 20
"""Samples after an alert that are learned from and not watched."""
JUMP, ANCHOR = -1, LANES
"""Evidence that is not from a lane of the ladder."""
OUTLYING = 3.5
"""An innovation of more deviations than this waits for the next, and is compressed."""

NOTE = np.dtype(
    [
        ("innovation", np.float64),  # in units, as are the next three
        ("tame", np.float64),  # the same, compressed
        ("jump", np.float64),  # the innovation before, if this reading has borne it out
        ("level", np.float64),
        ("heavy", np.float64),  # its excess kurtosis
        ("widest", np.float64),  # the variance that its level's slowest lane was judged by
        ("spread", np.float64),  # the value for its spread's ladder
        ("noise", np.float64),  # of those values
        ("unrest", np.float64),  # from 0 to 1
        ("of_level", np.float64),  # evidence, as is the next
        ("of_spread", np.float64),
        ("level_lane", np.int32),
        ("spread_lane", np.int32),
        ("creep", np.int32),  # whether the anchor gave `of_level`, and not the lane
        ("fresh", np.int32),  # whether it has an innovation to use
    ]
)
"""What the stages of one step hand on about a series. Unless it is `fresh`, the rest is stale."""

_LEVEL = Caution(
    first_lane=0, wander_weight=2.0, young_floor=0.08**2, restless_floor=0.35**2, unbounded=True
)
_DRIFT_MEMORY, _ANCHOR_MEMORY = 200.0, 100_000.0
_LEAST_CREEP = 0.3**2
_LEAST_NOISE = 1e-4
_WILDEST = 25.0  # the greatest square that an innovation counts for in the kurtosis
_LONGEST_STREAK = 8
# Leaving out the two longest of 16 normal moves takes a fifth off their mean. The rest is caution.
_TRIMMING = 1.45
_SPIKE, _MOST_SKIPPED = 8, 2
_ECHO = 4  # readings after a change whose innovations still show the old past
# Within these, the deviation of a few settling readings is no reason to drop the old one.
_KEPT_RATIOS = 0.4, 1.6
_KEPT_WEIGHT = 200  # readings that the old deviation then counts for


@inlined
def observe(s: Any, fit: Any, ladder: Any, reading: float, note: Any) -> bool:
    """Whether there is an innovation to use. If so, it is noted, with the level and any jump."""
    if s.unbroken <= fit.order and not s.excited and abs(reading - _last(s)) > _SPIKE:
        s.excited = 1  # too early to predict, so it is doubted by its distance alone
        return False
    if not s.unbroken and ladder.count:
        for j in range(RUNGS):  # a stream may start anywhere in its usual range
            ladder.averages[j] = fit.follow[j] * reading / s.unit
    predicted, deviation = _predict(s, fit, reading), s.unit * math.sqrt(s.noise)
    # Across a gap, dependent readings are predicted less well.
    slack = math.sqrt((s.gap + 1) / fit.pace) if s.gap + 1 > fit.pace and fit.order else 1.0
    s.gap, jump = 0, 0.0
    if s.suspect:
        suspect, s.suspect = np.float64(s.suspect), 0
        _note_tail(s, suspect / (s.unit * s.slack))
        if abs(reading - predicted) > abs(suspect) / 2:
            jump = suspect / (s.unit * s.slack)
            feed(ladder, s.past[0] / s.unit + _compressed(jump, s.noise) * s.slack)
            s.past[0] += suspect
            predicted += fit.lags[0] * suspect
            s.excited = 1 + (abs(reading - predicted) > OUTLYING * deviation)
    else:
        outlying = abs(reading - predicted) > OUTLYING * deviation * slack
        if outlying and not s.excited and s.unbroken > fit.order:
            s.suspect, s.slack = reading - predicted, slack
            _remember(s, predicted)
            return False
        s.excited = min(s.excited + 1, _LONGEST_STREAK) if outlying else 0
    _remember(s, reading)
    if s.unbroken <= fit.order:
        return False

    note.innovation = (reading - predicted) / (s.unit * slack)
    note.tame, note.jump = _compressed(note.innovation, s.noise), jump
    note.level = predicted / s.unit + note.tame * slack
    return True


@inlined
def learn(s: Any, fit: Any, ladder: Any, note: Any) -> None:
    """Weigh any jump, and then take the innovation into the noise and the drift."""
    s.readings += 1
    note.heavy, note.of_level = excess_kurtosis(s), 0.0
    if note.jump:
        caution = 1 + max(s.restless, s.restless_spread) / 2
        noise = caution * max(s.noise, s.recent_noise / 1.3)
        note.of_level = surprise(note.jump * note.jump / noise, note.heavy)
    _note_noise(s, fit, note.innovation)
    s.drift += note.tame * s.unit / min(ladder.count + 1, _DRIFT_MEMORY)


@inlined
def judge_level(s: Any, fit: Any, ladder: Any, note: Any, in_reference: bool) -> None:
    """Note the evidence in the level's ladder, if it is stronger than that of a jump."""
    known = np.float64(s.noise), np.float64(s.readings), np.float64(s.restless)
    facts = Facts(*known, note.heavy, np.float64(fit.persistence), np.float64(s.excited))
    found = climb(ladder, note.level, fit.expected, _LEVEL, facts, in_reference)
    s.restless, note.widest = found.restless, found.widest
    note.level_lane = found.lane if found.evidence > note.of_level else JUMP
    note.of_level = max(note.of_level, found.evidence)


@inlined
def judge_creep(s: Any, fit: Any, ladder: Any, note: Any, in_reference: bool) -> None:
    """Complete the evidence in the level with that of its distance from the anchor."""
    # Moving averages all follow a slow enough ramp. The anchor follows only a series that wanders.
    drag = 1.0 if ladder.count < LONG_MEMORY else max(fit.persistence, s.restless)
    s.anchor += (note.level - s.anchor) * drag / min(ladder.count, _ANCHOR_MEMORY)
    moved = (np.float64(ladder.averages[LANES]) - s.anchor) ** 2
    variance = s.noise * (4 * note.widest + _LEAST_CREEP)
    s.steadiest = min(s.steadiest, variance) if s.steadiest and not in_reference else variance
    creep = moved / (2 * s.steadiest)
    note.creep, note.of_level = creep > note.of_level, max(note.of_level, creep)
    if fit.pace > 1:  # with fewer fresh readings it has fewer chances of a false alarm
        note.of_level += math.log(fit.pace)


@inlined
def excess_kurtosis(s: Any) -> float:
    """Beyond what chance, or one outlier, gives."""
    count = min(np.float64(s.readings), 2 * LONG_MEMORY)
    excess = max(s.kurtosis - 3, 0.0)
    if excess * excess * count <= 12**2:  # the usual case, with no root to wait for
        return 0.0
    return float(max(excess - 12 / math.sqrt(count) - _WILDEST**2 / (count + 50), 0.0))


@inlined
def span_of(lane: int, count: float, pace: float) -> float:
    """The age of a step that this lane would be the first to see."""
    return float(min(2.0 if lane == JUMP else 1.26 * MEMORIES[lane], max(count, 1.0)) * pace)


@inlined
def begin_settling(s: Any) -> None:
    """Forget the level."""
    if s.excited:  # that jump was a change, and no part of the tail
        share = _WILDEST**2 / min(s.readings + 50, 2 * LONG_MEMORY)
        s.kurtosis = max(s.kurtosis - share, min(s.kurtosis, 3.0))
    s.unbroken = s.gap = s.steadiest = 0
    s.learned = s.skipped = s.skips = s.believed = 0
    s.squares = s.moves = s.longest = s.second_longest = 0


@inlined
def settle(s: Any, fit: Any, ladder: Any, reading: float) -> None:
    """Learn from a reading after a change. The ladder is in the input's units meanwhile."""
    reach = _SPIKE * max(s.unit * math.sqrt(s.noise), s.unit / fit.unit_per_move, s.believed)
    borne_out = s.skips and abs(reading - s.skipped) <= reach
    if abs(reading - s.past[0]) > reach and not borne_out and s.skips < _MOST_SKIPPED:
        s.skipped, s.skips = reading, s.skips + 1
        if s.unbroken > fit.order > 1:  # or the lags would be out of step
            _remember(s, _predict(s, fit, reading))
        return
    if ladder.count:
        s.believed = max(s.believed, abs(reading - (s.skipped if borne_out else s.past[0])))
    s.skips = 0
    innovation = reading - _predict(s, fit, reading)
    if ladder.count * fit.pace >= _ECHO and ladder.count >= fit.order:
        s.learned += 1
        s.drift += innovation / s.learned
        s.squares += innovation * innovation * (s.learned - 1) / s.learned
        move = abs(reading - s.past[0])
        s.moves += min(move, s.second_longest)
        s.longest, s.second_longest = (
            max(s.longest, move),
            max(s.second_longest, min(s.longest, move)),
        )
    _remember(s, reading)
    if not ladder.count:
        ladder.averages[:] = reading
    feed(ladder, reading)


@inlined
def end_settling(s: Any, fit: Any, ladder: Any, spread_changed: bool) -> None:
    """Take the new spread if it is plainly another, and put the ladder back in units."""
    count = np.float64(s.learned)
    s.noise_weight, s.suspect, s.excited = _KEPT_WEIGHT, 0, 0
    if count > 4 and s.squares > 0:
        # A further step inflates the first estimate, and a ramp the second.
        usual_move = _TRIMMING * s.moves / (count - 2)
        estimates = math.sqrt(s.squares / (count - 1)), fit.unit_per_move * usual_move
        unit = max(min(estimates) or s.unit, fit.least_unit)
        ratio = unit / (s.unit * math.sqrt(s.noise))
        doubt = 1 + min(excess_kurtosis(s), 4.0) / 2
        if spread_changed or not _KEPT_RATIOS[0] / doubt < ratio < _KEPT_RATIOS[1] * doubt:
            for k in range(LANES):  # wandering keeps its size, whatever the noise does
                excess = max(ladder.live[k] - fit.expected[k], 0.0) / max(ratio * ratio, 1e-4)
                ladder.live[k] = ladder.used[k] = min(ladder.live[k], fit.expected[k]) + excess
            s.unit, s.noise, s.recent_noise, s.noise_weight = unit, 1.3, 1, count
            s.bare_noise = (min(estimates) / unit) ** 2
    for j in range(RUNGS):
        ladder.averages[j] = ladder.averages[j] / s.unit if ladder.count else 0
    s.anchor = ladder.averages[RUNGS - 1]


@inlined
def _last(s: Any) -> float:
    return float(s.past[0] if s.unbroken else 0.0)


@inlined
def _predict(s: Any, fit: Any, reading: float) -> float:
    if not s.unbroken:
        s.past[:] = reading
    s.unbroken += 1
    terms = doubled(load(fit.lags, 0, LAGS)) * doubled(load(s.past, 0, LAGS))
    return float(s.drift + lane_sum(terms))


@inlined
def _remember(s: Any, value: float) -> None:
    store(s.past, 0, with_first(shifted(load(s.past, 0, LAGS)), value))


@inlined
def _compressed(innovation: float, noise: float) -> float:
    knee = OUTLYING * math.sqrt(noise)
    if abs(innovation) <= knee:
        return innovation
    return math.copysign(knee + math.log1p(2 * (abs(innovation) - knee)) / 2, innovation)


@inlined
def _note_tail(s: Any, innovation: float) -> None:
    square = min(innovation * innovation / max(s.bare_noise, _LEAST_NOISE), _WILDEST)
    s.kurtosis += (square * square - s.kurtosis) / min(s.readings + 50, 2 * LONG_MEMORY)


@inlined
def _note_noise(s: Any, fit: Any, innovation: float) -> None:
    if not s.excited:  # or a real change would pass for a heavy tail
        _note_tail(s, innovation)
    square = min(innovation * innovation, 16 * s.noise)
    s.noise_weight = min(s.noise_weight + 1, LONG_MEMORY)
    least = max((fit.least_unit / s.unit) ** 2, _LEAST_NOISE)
    s.noise = max(s.noise + (square - s.noise) / s.noise_weight, least)
    s.bare_noise = max(s.bare_noise + (square - s.bare_noise) / s.noise_weight, _LEAST_NOISE)
    s.recent_noise += (square - s.recent_noise) / 16
    s.recent_noise = max(s.recent_noise, least)
