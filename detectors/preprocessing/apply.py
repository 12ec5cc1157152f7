"""Carrying out plans on live samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints
from detectors.compiled import compiled, inlined, uncompiled
from detectors.draws import scrambled
from detectors.preprocessing.plan import PER_SECOND, Plan, Records, Shape, plan_parts, state_parts
from detectors.preprocessing.scaling import LARGEST_VALUE
from detectors.preprocessing.season import PRECISION
from detectors.preprocessing.whitening import LARGEST_INNOVATION, stand_in, whiten

LARGEST_LEVEL = 1e15
OVERDUE = np.float32(2 * LARGEST_LEVEL)
"""The level of a channel that has been stuck or missing for far longer than it ever was."""
LEAST_LABEL = 2**20
"""A label's innovation is a whole number from here up, beyond any measurement."""
SETTLING = 24
"""Samples after a change that go into the new estimates and give no innovations."""
SEARCHING = -1
"""The age of a sample that serves to find the phase of the cycle."""

_LABELS = 2**24 - LEAST_LABEL  # as many as float32 holds exactly
_PATIENCE, _GRACE = 3, 20
_FAR, _RESOLUTION = 100.0, 1e-6
_LONG_AGO = 2**40
_RUNS = ("repeats", "longest_repeat"), ("gap", "longest_gap")


class Prepared(NamedTuple):
    """A row for each sample."""

    levels: Float32s
    """Readings or rates, with the cycle out, in the reference's spreads. NaN is no news."""
    innovations: Float32s
    """Finite, and as if independent. No columns unless the plan whitens."""
    ages: Ints
    """Samples between the last change and this one, or SEARCHING."""


def views_of(shape: Shape, state: Floats) -> tuple[Records, Records, Records, Float32s]:
    """The records in a stream's state."""
    return uncompiled(state_parts)(state.view(np.uint8), shape.channels, shape.whitens)


def initial_state(plan: Plan, *, follows_reference: bool) -> Floats:
    """The state of a stream that comes under the plan."""
    state = np.zeros(plan.shape.state_size)
    (header, tracks, whiteners, _), channels = views_of(plan.shape, state), plan.channels
    header["since_change"], header["position"] = _LONG_AGO, plan.parts[0]["position"]
    header["searching"] = 0 if follows_reference else math.ceil(plan.period or 0)
    tracks["latest"] = np.nan
    for field in "centre", "longest_repeat", "longest_gap":
        tracks[field] = channels[field]
    if plan.shape.whitens:
        whiteners["centre"] = channels["residual_centre"]
        whiteners["spread"] = channels["residual_spread"]
    return state


def relearn(plan: Plan, state: Floats) -> Floats:
    """Take what comes next for normal. Returns how far each level's origin has moved."""
    (header, tracks, whiteners, _), spreads = views_of(plan.shape, state), plan.channels["spread"]
    header["since_change"], header["wanted"] = 0, plan.parts[0]["rows"]
    # Far from its origin a level would lose precision in float32.
    moved: Floats = np.where(np.abs(tracks["offset"]) > _FAR, tracks["offset"], 0)
    tracks["centre"] += moved * np.where(moved, spreads, 0)
    tracks["offset"] -= moved
    for run, longest in _RUNS:
        tracks[run][tracks[run] > tracks[longest] + 2] = -1
    whiteners["count"] = whiteners["squares"] = whiteners["filled"] = 0
    return moved


def overdue_runs(shape: Shape, state: Floats) -> Floats:
    """For each channel, the samples for which it has been stuck or missing; 0 if not unusually."""
    tracks = views_of(shape, state)[1]
    runs = [
        np.where(tracks[run] > 2 * tracks[most] + _GRACE / 2, tracks[run], 0) for run, most in _RUNS
    ]
    found: Floats = np.maximum(*runs).astype(np.float64)
    return found


def units_of(plan: Plan, state: Floats) -> tuple[Floats, Floats]:
    """The origin and unit that turn a level back into a reading, at the latest sample's phase."""
    (header, tracks, _, _), (head, channels, means, scales) = (
        views_of(plan.shape, state),
        plan.parts,
    )
    origin, unit = tracks["centre"].copy(), channels["spread"].copy()
    if bins := plan.shape.bins:
        place = _bin(header["position"][0], head["period"][0], bins)
        watched = np.isfinite(unit)
        origin[watched] += (means.reshape(bins, -1)[place])[watched] * unit[watched]
        unit *= scales.reshape(bins, -1)[place]
    return origin, unit


def prepare(
    shape: Shape, plans: tuple[Bytes, Ints], states: Floats, batch: tuple[Ints, Floats, Floats]
) -> Prepared:
    """Apply a batch of (slots, times in seconds, readings). `plans` has each slot's row."""
    n, d = batch[2].shape
    out = Prepared(
        np.empty((n, d), np.float32),
        np.empty((n, d * shape.whitens), np.float32),
        np.empty(n, np.int64),
    )
    scratch = np.empty(d), np.empty(d, np.bool_)
    _prepare(plans, states.view(np.uint8), batch, out, shape.bins, shape.whitens, scratch)
    return out


def prepare_stream(
    plan: Plan, rows: Floats, times: Floats | None, state: Floats | None = None
) -> Prepared:
    """One stream's samples, from its start or from `state`, which is updated."""
    state = initial_state(plan, follows_reference=False) if state is None else state
    times = np.full(len(rows), np.nan) if times is None else times
    plans = np.array([plan.packed]), np.zeros(1, np.int64)
    return prepare(plan.shape, plans, state[None], (np.zeros(len(rows), np.int64), times, rows))


@compiled
def _prepare(
    plans: tuple[Bytes, Ints],
    states: Bytes,
    batch: tuple[Ints, Floats, Floats],
    out: Prepared,
    bins: int,
    whitens: bool,
    scratch: tuple[Floats, Bools],
) -> None:
    slot_of, times, readings = batch
    levels, innovations, ages = out
    values, overdue = scratch
    d = readings.shape[1]
    for i in range(len(readings)):
        head, channels, means, scales = plan_parts(plans[0][plans[1][slot_of[i]]], d)
        headers, tracks, whiteners, votes = state_parts(states[slot_of[i]], d, whitens)
        header = headers[0]
        header.samples += 1
        for c in range(d):
            track = tracks[c]
            clock = times[i] if channels[c].counter == PER_SECOND else header.samples
            values[c] = _fresh(track, channels[c], readings[i, c], clock)
            stuck = _is_overdue(track.repeats, track.longest_repeat)
            overdue[c] = stuck or _is_overdue(track.gap, track.longest_gap)
        ages[i] = header.since_change
        header.since_change += 1
        if bins and not _take_out_cycle(header, head[0], times[i], values, means, scales, votes):
            ages[i] = SEARCHING
        for c in range(d):
            level = values[c]
            if not math.isnan(level):
                tracks[c].offset = level
                level = min(max(level, -LARGEST_LEVEL), LARGEST_LEVEL)
            levels[i, c] = OVERDUE if overdue[c] else level
            if not whitens:
                continue
            channel, innovation = channels[c], math.nan
            if not math.isnan(level) and tracks[c].repeats >= 0:
                settled = ages[i] >= SETTLING
                innovation = whiten(whiteners[c], channel, level, settled, header.wanted)
            if channel.label:
                innovation = _label(-1.0 if overdue[c] else tracks[c].latest)
            elif overdue[c]:
                innovation = LARGEST_INNOVATION
            elif math.isnan(innovation):
                innovation = 0.0 if channel.constant else stand_in(int(header.samples) * d + c)
            innovations[i, c] = innovation


@inlined
def _fresh(track: Any, channel: Any, reading: float, clock: float) -> float:
    """The reading or its rate, in spreads from the centre; NaN if it brings no news."""
    if math.isinf(channel.spread):
        return 0.0
    if not math.isfinite(reading):
        track.gap += track.gap >= 0
        return math.nan
    reading, latest = min(max(reading, -LARGEST_VALUE), LARGEST_VALUE), track.latest
    track.latest = reading
    if reading == latest:
        track.repeats += track.repeats >= 0
    else:
        track.longest_repeat, track.repeats = _usual(track.longest_repeat, track.repeats), 0
    value = reading
    if channel.counter:
        elapsed, track.clock = clock - track.clock, clock
        value = (reading - latest) / elapsed if elapsed > 0 else math.nan
    level = (value - track.centre) / channel.spread
    # After a burst of absurd values the origin may be so far off that no move could show.
    if abs(level) * _RESOLUTION > max(abs(level - track.offset), 1.0):
        track.gap += track.gap >= 0
    else:
        track.longest_gap, track.gap = _usual(track.longest_gap, track.gap), 0
    return math.nan if channel.held and track.repeats > 0 else float(level)


@inlined
def _is_overdue(run: float, longest: float) -> bool:
    return run > _PATIENCE * longest + _GRACE


@inlined
def _usual(longest: float, run: float) -> float:
    """The longest healthy run, now that this one has ended."""
    return longest if _is_overdue(run, longest) else max(longest, run)


@compiled
def _take_out_cycle(
    header: Any,
    head: Any,
    time: float,
    values: Floats,
    means: Float32s,
    scales: Float32s,
    votes: Float32s,
) -> bool:
    """False while the phase is unknown: with no times it takes one period to find."""
    d = len(values)
    bins = len(means) // d
    if head.by_time and not math.isnan(time):
        header.position, header.searching = time, 0
    else:
        header.position += head.interval if head.by_time else 1.0
    place = _bin(header.position, head.period, bins)
    if not header.searching:
        for c in range(d):
            usual = means[place * d + c]
            left = values[c] - usual
            exact = abs(left) < PRECISION * max(abs(usual), 1.0)
            values[c] = 0.0 if exact else left / scales[place * d + c]
        return True
    best = 0
    for shift in range(bins):
        for c in range(d):
            if not math.isnan(values[c]):
                usual = means[(place + shift) % bins * d + c]
                votes[shift] += min(abs(values[c] - usual), abs(usual) + _FAR)
        if votes[shift] < votes[best]:
            best = shift
    header.searching -= 1
    if not header.searching:
        header.position += best * head.period / bins
        votes[:] = 0
    values[:] = math.nan
    return False


@inlined
def _bin(position: float, period: float, bins: int) -> int:
    return int(position % period / period * bins + 0.5) % bins


@inlined
def _label(reading: float) -> int:
    bits = np.float64(reading + 0.0).view(np.int64).item()  # the sum turns -0 into 0
    return LEAST_LABEL + scrambled(bits ^ bits >> 32) % _LABELS
