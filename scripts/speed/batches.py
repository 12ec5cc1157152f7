"""Sensor messages as Kafka record batches, in compiled code.

The load shares its cores with the broker and the worker, and Python's producer would take a whole
one. A reading is a function of the seed, the key, the sample's index and the channel, so a stream
is the same however it is interleaved or batched.
"""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detectors.arrays import Bytes, Floats, Ints
from detectors.compiled import compiled, inlined
from worker.faust_bridge.framing import crc32c

CHANNELS = "pressure", "temperature", "flow", "vibration", "current", "voltage", "speed", "humidity"
BEACON_KEY, BEACON_VALUE = b"beacon", b'{"ts":0,"values":{}}'

_LEVELS = np.array([4.2, 71.0, 18.0, 0.9, 12.0, 230.0, 1480.0, 45.0])
_DEVIATIONS = np.array([0.05, 0.4, 0.3, 0.04, 0.2, 1.1, 6.0, 0.8])
_FIRST_TIME = 1_772_366_400_000
_OPENING = np.frombuffer(b'{"ts":', np.uint8)
_RECORD_OVERHEAD = 16


class Samples(NamedTuple):
    """Which samples to write: an entry for each."""

    keys: Ints
    indices: Ints
    shifts: Floats
    """Of the first channel, in deviations."""


class Encoder:
    """Writes the samples of one fleet. Unless they are `alike`, each key has its own levels."""

    def __init__(self, names: Bytes, seed: int, alike: bool) -> None:
        self._names, self._seed, self._spread = names, seed, 0.0 if alike else 10.0
        labels = [f',"{name}":'.encode() for name in CHANNELS]
        labels[0] = b',"values":{' + labels[0][1:]
        self._labels = np.frombuffer(b"".join(labels), np.uint8)
        self._label_ends = np.cumsum([0, *map(len, labels)])
        self._room = _RECORD_OVERHEAD + names.shape[1] + len(self._labels) + 12 * len(labels) + 24

    def batch(self, samples: Samples, milliseconds: int, beacon: bool) -> tuple[bytes, int]:
        """One batch, and the bytes of its samples' keys and values. A beacon comes last."""
        count = len(samples.keys)
        out = np.empty(count * self._room, np.uint8)
        layout = self._names, self._labels, self._label_ends
        end, payload = _records(out, *samples, *layout, self._seed, self._spread)
        records = [out[:end].tobytes(), _beacon(count) if beacon else b""]
        return _framed(records, count + beacon, milliseconds), payload


def _framed(records: Sequence[bytes], count: int, milliseconds: int) -> bytes:
    no_producer = -1, -1, -1
    head = struct.pack(">hiqqqhii", 0, count - 1, milliseconds, milliseconds, *no_producer, count)
    checked = b"".join([head, *records])
    checksum = crc32c(np.frombuffer(checked, np.uint8), 0, len(checked))
    return struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, checksum) + checked


def _beacon(place: int) -> bytes:
    def varint(value: int) -> bytes:
        out = np.empty(10, np.uint8)
        return out[: _varint(out, 0, value)].tobytes()

    fields = b"".join(varint(len(field)) + field for field in (BEACON_KEY, BEACON_VALUE))
    body = b"\0\0" + varint(place) + fields + b"\0"
    return varint(len(body)) + body


@compiled
def _records(
    out: Bytes,
    keys: Ints,
    indices: Ints,
    shifts: Floats,
    names: Bytes,
    labels: Bytes,
    label_ends: Ints,
    seed: int,
    spread: float,
) -> tuple[int, int]:
    at = payload = 0
    width = names.shape[1]
    for place in range(len(keys)):
        key, start = keys[place], at
        out[at + 2] = out[at + 3] = 0  # no attributes, and the batch's own time
        at = _varint(out, _varint(out, at + 4, place), width)
        value = _copy(out, at, names[key], 0, width) + 2
        at = _copy(out, value, _OPENING, 0, len(_OPENING))
        at = _digits(out, at, _FIRST_TIME + 1000 * indices[place], 1)
        stream = _mixed(_mixed(np.uint64(seed)) + np.uint64(key))
        sample = _mixed(stream + np.uint64(indices[place] + 1))
        spare = 0.0
        for channel in range(len(_LEVELS)):
            if channel % 2:
                noise = spare
            else:  # Box and Muller
                radius = math.sqrt(-2 * math.log(_uniform(sample, channel)))
                angle = 2 * math.pi * _uniform(sample, channel + 1)
                noise, spare = radius * math.cos(angle), radius * math.sin(angle)
            noise += spread * (_uniform(stream, channel) - 0.5) + shifts[place] * (channel == 0)
            at = _copy(out, at, labels, label_ends[channel], label_ends[channel + 1])
            at = _decimal(out, at, _LEVELS[channel] + _DEVIATIONS[channel] * noise)
        out[at] = out[at + 1] = ord("}")
        out[at + 2] = 0  # no headers
        # Both lengths are between 64 and 8,191, so each fills the two bytes left for it.
        _varint(out, value - 2, at + 2 - value)
        _varint(out, start, at + 1 - start)
        payload += width + at + 2 - value
        at += 3
    return at, payload


@inlined
def _mixed(state: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def _uniform(state: np.uint64, draw: int) -> float:
    bits = _mixed(state + np.uint64(draw + 1) * np.uint64(0x9E3779B97F4A7C15))
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) / 2.0**52


@inlined
def _copy(out: Bytes, at: int, source: Bytes, start: int, end: int) -> int:
    for i in range(end - start):
        out[np.uint64(at + i)] = source[np.uint64(start + i)]
    return at + end - start


@inlined
def _varint(out: Bytes, at: int, value: int) -> int:
    value *= 2
    while value > 127:
        out[at] = value & 127 | 128
        at, value = at + 1, value >> 7
    out[at] = value
    return at + 1


@inlined
def _digits(out: Bytes, at: int, value: int, width: int) -> int:
    bound = 10**width
    while value >= bound:
        width, bound = width + 1, bound * 10
    rest, ten = np.uint64(value), np.uint64(10)
    for i in range(at + width - 1, at - 1, -1):
        out[np.uint64(i)] = np.uint64(ord("0")) + rest % ten
        rest //= ten
    return at + width


@inlined
def _decimal(out: Bytes, at: int, value: float) -> int:
    if value < 0:
        out[at] = ord("-")
        at += 1
    units = int(abs(value) * 10_000 + 0.5)
    at = _digits(out, at, units // 10_000, 1)
    out[at] = ord(".")
    return _digits(out, at + 1, units % 10_000, 4)
