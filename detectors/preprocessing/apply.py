"""Carrying out plans on live samples."""

import math
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bools, Bytes, Float32s, Floats, Ints, Records
from detectors.compiled import compiled, inlined, prefetch, prefetch_range, uncompiled
from detectors.draws import scrambled
from detectors.preprocessing import cycle
from detectors.preprocessing.plan import PER_SAMPLE, Plan, Shape, plan_parts, state_parts
from detectors.preprocessing.readings import fresh, is_known_stuck, is_overdue, overdue_sign
from detectors.preprocessing.whitening import LARGEST_INNOVATION, stand_in, whiten

LARGEST_LEVEL = 1e15
OVERDUE = np.float32(2 * LARGEST_LEVEL)
"""The level of a channel that has been stuck or missing for far longer than it ever was."""
LEAST_LABEL = 2**20
"""A label's innovation is a whole number from here up, beyond any measurement."""
SETTLING = 24
"""Samples after a change that go into the new estimates and give no innovations.

It is the settling of the detectors that take innovations. `multiscale` has its own.
"""
SEARCHING = -1
"""The age of a sample that serves to find the phase of the cycle."""

_LABELS = 2**24 - LEAST_LABEL  # as many as float32 holds exactly
_FAR = 100.0  # spreads from its origin at which a level is given a new one
_LONG_AGO = 2**40
_AHEAD = 3  # samples between asking for a stream's rows and using them


class Prepared(NamedTuple):
    """A row for each sample."""

    levels: Float32s
    """Readings or rates, with the cycle out, in the reference's spreads. NaN is no news."""
    innovations: Float32s
    """Finite, and as if independent. No columns unless the plan whitens."""
    ages: Ints
    """Samples between the last change and this one, or SEARCHING."""


def views_of(shape: Shape, state: Floats) -> tuple[Records, Records, Records, Records, Float32s]:
    """The records in a stream's state."""
    return uncompiled(state_parts)(state.view(np.uint8), *shape)


def initial_state(plan: Plan, *, follows_reference: bool) -> Floats:
    """The state of a stream that comes under the plan."""
    state = np.zeros(plan.shape.state_size)
    (header, tracks, whiteners, *_), channels = views_of(plan.shape, state), plan.channels
    header["since_change"] = header["since_survey"] = _LONG_AGO
    header["position"] = plan.parts[0]["position"]
    header["searching"] = 0 if follows_reference else math.ceil(plan.period or 0)
    tracks["latest"] = np.nan
    for field in "centre", "longest_repeat", "longest_gap":
        tracks[field] = channels[field]
    if plan.shape.whitens:
        whiteners["count"] = plan.parts[0]["rows"]
        whiteners["centre"] = channels["residual_centre"]
        whiteners["spread"] = channels["residual_spread"]
    return state


def relearn(plan: Plan, state: Floats, only: Bools | None = None) -> Floats:
    """Take what comes next for normal, in all channels or `only` some.

    Returns how far each level's origin has moved.
    """
    (header, tracks, whiteners, cyclers, _), shape = views_of(plan.shape, state), plan.shape
    header["since_change"], chosen = 0, np.ones(shape.channels, np.bool_) if only is None else only
    # Far from its origin a level would lose precision in float32.
    offsets = cyclers["left"] if shape.bins else tracks["offset"]
    moved: Floats = np.where(chosen & (np.abs(offsets) > _FAR), offsets, 0)
    tracks["centre"] += moved * np.where(moved, plan.channels["spread"], 0)
    tracks["offset"] -= moved
    if shape.bins:
        cycle.rebase(cyclers, moved, chosen)
    for field in ("count", "squares", "filled") if shape.whitens else ():
        whiteners[field][chosen] = 0
    return moved


def refit_cycle(plan: Plan, state: Floats) -> tuple[Bools, Bools]:
    """As `cycle.refit`, once there has been a whole period to survey."""
    header, _, _, cyclers, _ = views_of(plan.shape, state)
    if not plan.period or header["since_survey"][0] < plan.period:
        none = np.zeros(plan.shape.channels, np.bool_)
        return none, none
    header["since_survey"] = 0
    return cycle.refit(cyclers, *_course_now(plan, header))


def tracks_of(shape: Shape, state: Floats) -> Records:
    """A TRACK for each channel."""
    return views_of(shape, state)[1]


def units_of(plan: Plan, state: Floats) -> tuple[Floats, Floats]:
    """The origin and unit that turn a level back into a reading, at the latest sample's phase."""
    header, tracks, _, cyclers, _ = views_of(plan.shape, state)
    origin, unit = tracks["centre"].copy(), plan.channels["spread"].copy()
    if plan.shape.bins:
        (usual, scale), watched = _course_now(plan, header), np.isfinite(unit)
        shift = usual * (1 + cyclers["gain"]) + cyclers["base"] * (1 - scale)
        origin[watched] += shift[watched] * unit[watched]
        unit *= scale
    return origin, unit


def _course_now(plan: Plan, header: Records) -> tuple[Floats, Floats]:
    (head, _, means, scales), bins = plan.parts, plan.shape.bins
    place = cycle.bin_of(header["position"][0], head["period"][0], bins)
    usual, scale = (part.reshape(bins, -1)[place].astype(np.float64) for part in (means, scales))
    return usual, scale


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
        if i + 2 * _AHEAD < len(readings):
            prefetch(plans[1], slot_of[i + 2 * _AHEAD])
        if i + _AHEAD < len(readings) and slot_of[i + _AHEAD] != slot_of[i]:
            coming = slot_of[i + _AHEAD]  # all but its bins, of which a sample needs few
            prefetch_range(plans[0][plans[1][coming]], 0, plans[0].shape[1] - 8 * d * bins)
            prefetch_range(states[coming], 0, states.shape[1] - 4 * bins)
        head, channels, means, scales = plan_parts(plans[0][plans[1][slot_of[i]]], d)
        headers, tracks, whiteners, cyclers, votes = state_parts(
            states[slot_of[i]], d, bins, whitens
        )
        header = headers[0]
        header.samples += 1
        for c in range(d):
            track = tracks[c]
            clock = header.samples if channels[c].counter == PER_SAMPLE else times[i]
            if math.isnan(clock):
                clock = track.clock + head[0].interval * (abs(track.gap) + 1)
            values[c] = fresh(track, channels[c], readings[i, c], clock, head[0].interval)
            overdue[c] = is_overdue(track)
            if channels[c].cyclic and is_known_stuck(track):  # or it would be its cycle, reversed
                values[c] = math.nan
        ages[i] = header.since_change
        header.since_change += 1
        if bins:
            header.since_survey += 1
            course, own = (means, scales), (cyclers, votes)
            if not cycle.take_out(header, head[0], times[i], values, course, own):
                ages[i] = SEARCHING
        for c in range(d):
            level = values[c]
            if not math.isnan(level):
                level = min(max(level, -LARGEST_LEVEL), LARGEST_LEVEL)
            levels[i, c] = OVERDUE if overdue[c] else level
            if not whitens:
                continue
            channel, innovation = channels[c], math.nan
            if not math.isnan(level) and not is_known_stuck(tracks[c]):
                settled = ages[i] >= SETTLING
                innovation = whiten(whiteners[c], channel, level, settled, head[0].rows)
            if channel.label:
                innovation = _label(-1.0 if overdue[c] else tracks[c].latest)
            elif overdue[c]:
                innovation = LARGEST_INNOVATION * overdue_sign(tracks[c])
            elif math.isnan(innovation):
                innovation = 0.0 if channel.constant else stand_in(int(header.samples) * d + c)
            innovations[i, c] = innovation


@inlined
def _label(reading: float) -> int:
    bits = np.float64(reading + 0.0).view(np.int64).item()  # the sum turns -0 into 0
    return LEAST_LABEL + scrambled(bits ^ bits >> 32) % _LABELS
