"""Damaged messages: each gives a finite sample or a reason, whatever the decoder saw before."""

import json
import math
from array import array
from collections.abc import Sequence
from itertools import pairwise
from random import Random

from scripts.fuzz.fleet import require
from scripts.fuzz.mutation import mutated_bytes, mutated_json
from worker.config.settings import Limits, Monitor
from worker.files.reader import FileRecord
from worker.pipeline.bulk.decoder import BulkDecoder
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder, Sample
from worker.pipeline.packed import Packed
from worker.pipeline.records import Reason, Record, UnusableError
from worker.text import time_text

_MESSAGES = [
    {"ts": "2026-03-01T12:00:00Z", "values": {"pressure": 1.2, "temp": 71.3}},
    {"ts": 1772366400000, "values": [1.2, 71.3]},
    {"timestamp": 1772366400.0, "pressure": "1.2", "on": True, "site": "north"},
    {"meta": {"at": "1772366400"}, "motor": {"amps": [1, 2, 3]}},
    71.3,
]
_OPENINGS = b"\0\0\0\0\x07", b"\0\0\0\0\x07\0", b"Obj\x01", b"\xc3\x01", b"\x0a", b"\xef\xbb\xbf"
_MONITORS = [
    Monitor(),
    Monitor(time_field="meta.at", ignore=("temp",)),
    Monitor.model_validate({"categorical": ["site", "on"], "detectors": ["l2"]}),
]
_LIMITS = Limits(channels=5)


def case(rng: Random) -> str:
    """The reason, or `sample` and whether the compiled decoder took it."""
    message = original = rng.choice(_MESSAGES)
    for _ in range(rng.randrange(4)):
        message = mutated_json(message, rng)
    value = (rng.choice(_OPENINGS) if rng.random() < 0.1 else b"") + json.dumps(message).encode()
    for _ in range(rng.choice([0, 0, 1, 3])):
        value = mutated_bytes(value, rng)
    monitor = rng.choice(_MONITORS)
    fresh, used = (Decoder(monitor, _LIMITS, Counts()) for _ in range(2))
    _decoded(used, json.dumps(original).encode())
    found = _decoded(fresh, value)
    require(found == _decoded(used, value), "one message does not change how the next is read")
    records = [FileRecord(b"k", text, 0) for text in (json.dumps(original).encode(), value)]
    taken = taken_in_bulk(records, monitor, _LIMITS)[-1]
    if isinstance(found, Reason):
        return str(found)
    require(0 < len(found.names) == len(found.readings) <= _LIMITS.channels, "a name each")
    require(all(map(math.isfinite, found.readings)), "readings are finite")
    # An alert will need both as UTF-8.
    "".join([*found.names, time_text(found.time or 0)]).encode()
    return "sample, in bulk" if taken else "sample"


def taken_in_bulk(records: Sequence[Record], monitor: Monitor, limits: Limits) -> list[bool]:
    """Which records the compiled decoder takes. It must read those just as the plain one does."""
    bulk, counts = BulkDecoder(monitor, limits), Counts()
    plain = Decoder(monitor, limits, counts)
    starts, numbers, readings, times, lengths = (
        column.tolist() for column in bulk.samples(Packed.of(records))
    )
    for record, start, end, time, length in zip(
        records, starts, starts[1:], times, lengths, strict=False
    ):
        if start == end:
            continue
        pairs = sorted(zip(map(bulk.name_of, numbers[start:end]), readings[start:end], strict=True))
        found = Sample(
            None if math.isnan(time) else time,
            tuple(name for name, _ in pairs),
            array("d", [reading for _, reading in pairs]),
            None if length < 0 else length,
        )
        try:
            expected = repr(plain.sample(record))
        except UnusableError as error:
            expected = error.reason
        # As text, because 0.0 == -0.0.
        same = repr(found) == expected and not any(counts.values())
        require(same, f"{record.value!r} is {expected}, and in bulk {found}")
    return [start < end for start, end in pairwise(starts)]


def _decoded(decoder: Decoder, value: bytes) -> Sample | Reason:
    try:
        return decoder.sample(FileRecord(b"k", value, 0))
    except UnusableError as error:
        str(error).encode()  # as the dead letter's header will be
        return error.reason
