"""The compiled way of the usual record: find its stream, and queue its sample or learn from it.

admission.py takes any other record, one at a time. That plain way is the oracle for this one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.arrays import Bytes, Floats, Ints, Records
from detectors.compiled import compiled, inlined, viewing
from worker.pipeline.blobs import Store, blob
from worker.pipeline.bulk.decoder import Samples
from worker.pipeline.deadlines import Deadlines, hear, pass_quietly
from worker.pipeline.key_index import NOWHERE, Index, row_of
from worker.pipeline.packed import KEY_AT, KEY_SIZE, OFFSET, TIMESTAMP
from worker.pipeline.queue import QUEUED, READINGS, Queued
from worker.pipeline.roster import IDLE, WARMING
from worker.pipeline.times import LATEST
from worker.pipeline.warm_up import BLOCK_ROWS

TALLIES = "samples", "repeated_records", "unknown_channels", "times_doubted"
_SAMPLES, _REPEATS, _UNKNOWN, _DOUBTED = range(4)

# What a record costs, roughly, in usual ones.
_UNUSUAL, _LOAD, _FIT, _TURN = 10, 40, 500, 8192
_USUAL_WIDTH = 16


class Streams(NamedTuple):
    """A roster's arrays, and what else decides a record's way."""

    keys: Index
    rows: Records
    layouts: Store
    tails: Store
    warmup: int
    places: Ints
    """Scratch, all -1 between calls: for each channel's number, its place in a layout."""


@compiled
def reach(streams: Streams, octets: Bytes, records: Ints) -> int:
    """How many of the records can be applied in a few hundredths of a second; at least one."""
    cost = taken = 0
    while taken < len(records) and cost < _TURN:
        row = row_of(streams.keys, _key(octets, records, taken))
        taken, cost = taken + 1, cost + 1
        if row == NOWHERE:
            cost += _LOAD
            continue
        stream = streams.rows[row]
        cost += _UNUSUAL * (not stream.following)
        widths = 0
        if stream.layout != NOWHERE:
            widths = len(blob(streams.layouts, stream.layout)) // (8 * _USUAL_WIDTH)
        cost += widths
        if stream.bank == WARMING:
            # The count starts again at each call, for which the first offset stands.
            if stream.foreseen_at != records[0, OFFSET]:
                stream.foreseen_at, stream.foreseen = records[0, OFFSET], 0
            stream.foreseen += 1
            warmed = stream.warmed + stream.foreseen
            cost += _UNUSUAL * (not warmed % BLOCK_ROWS)
            cost += _FIT * (1 + widths) * (warmed == streams.warmup)
    return taken


@compiled
def route(
    streams: Streams,
    silence: Deadlines,
    batch: tuple[Bytes, Ints, Samples],
    start: int,
    queue: Queued,
    tallies: Ints,
) -> int:
    """Apply the records from `start` up to the first that is not usual, and return its place."""
    octets, records, samples = batch
    layout, placed, i = streams.places[:0], NOWHERE, start
    while i < len(records):
        key, offset = _key(octets, records, i), records[i, OFFSET]
        row = row_of(streams.keys, key)
        if row == NOWHERE or samples.starts[i] == samples.starts[i + 1]:
            break
        stream = streams.rows[row]
        if offset <= stream.offset:
            if not _pass_time(silence, records[i, TIMESTAMP], samples.times[i], key, tallies):
                break
            tallies[_REPEATS] += 1
            i += 1
            continue
        if not stream.following or stream.bank == IDLE:
            break
        if stream.layout != placed:
            _place(streams.places, layout, False)
            layout, placed = blob(streams.layouts, stream.layout).view(np.int64), stream.layout
            _place(streams.places, layout, True)
        readings = queue.readings[queue.ends[READINGS] :][: len(layout) - 1]
        if len(readings) < len(layout) - 1 or (len(silence.clocks) and stream.silence_row < 0):
            break
        known = _align(samples, i, streams.places, readings)
        unknown = samples.starts[i + 1] - samples.starts[i] - known
        if not known or not _fits(stream, layout[0], samples.lengths[i], unknown, streams.warmup):
            break
        if not _pass_time(silence, records[i, TIMESTAMP], samples.times[i], key, tallies):
            break
        if stream.bank == WARMING:
            _learn(stream, blob(streams.tails, row).view(np.float64), samples.times[i], readings)
        else:
            _enqueue(queue, stream, row, i, samples.times[i], len(readings))
        if len(silence.clocks):
            clock = silence.clocks[0]
            stream.heard_elapsed, stream.heard_now = clock.elapsed, clock.now
            hear(silence, stream.silence_row, (clock.elapsed, clock.now, offset, stream.count))
        stream.offset, stream.dirty = offset, True
        stream.count += 1
        tallies[_SAMPLES] += 1
        tallies[_UNKNOWN] += unknown
        i += 1
    _place(streams.places, layout, False)
    return i


@viewing
def _key(octets: Bytes, records: Ints, i: int) -> Bytes:
    """A key that is missing, empty or too long has no stream, and so is not usual."""
    return octets[records[i, KEY_AT] :][: max(records[i, KEY_SIZE], 0)]


@inlined
def _place(places: Ints, layout: Ints, wanted: bool) -> None:
    for c in range(1, len(layout)):
        if layout[c] >= 0:
            places[layout[c]] = c - 1 if wanted else -1


@inlined
def _align(samples: Samples, i: int, places: Ints, readings: Floats) -> int:
    """As `channels.align`. Returns how many of the sample's readings have a place."""
    known = 0
    for c in range(len(readings)):
        readings[c] = math.nan
    for at in range(samples.starts[i], samples.starts[i + 1]):
        place = places[samples.names[at]]
        if place >= 0:
            readings[place] = samples.readings[at]
            known += 1
    return known


@inlined
def _fits(stream: Any, expected: int, length: int, unknown: int, warmup: int) -> bool:
    """A sample that widens a warm-up, fills its block or ends it is not usual."""
    if stream.bank != WARMING:
        return length == expected or min(length, expected) < 0
    warmed = stream.warmed + 1
    unchanged = not unknown and (length == expected or length < 0)
    return bool(unchanged and 1 < warmed < warmup and warmed % BLOCK_ROWS)


@inlined
def _pass_time(silence: Deadlines, stamp: int, time: float, key: Bytes, tallies: Ints) -> bool:
    if not len(silence.clocks):
        return True
    if 0 <= stamp < LATEST / 1000:
        time = float(stamp * 1000)
    if math.isnan(time) or not pass_quietly(silence, time, key):
        return False
    tallies[_DOUBTED] += not math.isnan(silence.clocks[0].doubted)
    return True


@inlined
def _learn(stream: Any, tail: Floats, time: float, readings: Floats) -> None:
    place = stream.warmed % BLOCK_ROWS
    tail[place] = time
    for c in range(len(readings)):
        tail[BLOCK_ROWS + place * len(readings) + c] = readings[c]
    stream.warmed += 1


@inlined
def _enqueue(queue: Queued, stream: Any, row: int, i: int, time: float, width: int) -> None:
    entry = queue.entries[queue.ends[QUEUED]]
    entry.bank, entry.slot, entry.row, entry.number = stream.bank, stream.slot, row, stream.count
    entry.record, entry.at, entry.time = i, queue.ends[READINGS], time
    queue.ends[QUEUED] += 1
    queue.ends[READINGS] += width
