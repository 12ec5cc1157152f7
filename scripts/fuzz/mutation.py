"""Ways to damage bytes, JSON, and an envelope behind its checksum."""

import json
import math
import struct
import zlib
from random import Random
from typing import Any

from worker.envelope import Envelope

_NUMBERS = 0, -1, 1, 3, 255, 2**31, 2**53, 2**63 - 1, 2**64, 10**400, 0.5, 1e308, -1e308, 5e-324
_OTHERS: tuple[Any, ...] = None, True, "", "7", "\ud800", "x" * 300, [], {}, [[]], [1, 2], {"a": 1}
ODD_VALUES = (*_NUMBERS, math.nan, math.inf, -math.inf, *_OTHERS)

_TOKENS = b"NaN", b"1e999", b'"\\ud800"', b"\0", b"\xff", b"9" * 5000, b"[" * 2000, b'{"a":' * 2000
_FLOATS = math.nan, math.inf, -math.inf, 0.0, -1.0, 0.5, 3.0, 1e4, 1e9, 3e38, -3e38, 1e-45
_WORDS = [
    *(struct.pack("<f", x) for x in _FLOATS),
    *(struct.pack("<d", x) for x in (*_FLOATS, 1e308, -1e308, 5e-324)),
    *(struct.pack("<q", n) for n in (-1, 2**31, 2**62, -(2**63))),
]


def mutated_bytes(data: bytes, rng: Random) -> bytes:
    """Cut, or with a bit flipped, or with a piece dropped, repeated or put in."""
    at, other = sorted(rng.randint(0, len(data)) for _ in range(2))
    flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
    return data[:at] + rng.choice(
        [
            b"",
            flipped + data[at + 1 :],
            data[other:],
            data[at:other] + data[at:],
            rng.choice(_TOKENS) + data[at:],
            rng.randbytes(other - at) + data[other:],
        ]
    )


def mutated_json(value: Any, rng: Random) -> Any:
    """A copy with one part replaced, dropped, repeated or added."""
    if not isinstance(value, dict | list) or not value or rng.random() < 0.05:
        return rng.choice(ODD_VALUES)
    copy, way = value.copy(), rng.random()
    place: Any = rng.choice(list(value)) if isinstance(value, dict) else rng.randrange(len(value))
    if way < 0.8:
        copy[place] = mutated_json(value[place], rng)
    elif way < 0.9:
        del copy[place]
    elif isinstance(copy, list):
        copy.append(value[place])
    else:
        copy[rng.choice(["", "values", "ts", "\ud800", "x" * 300])] = value[place]
    return copy


def damaged(sealed: bytes, rng: Random) -> bytes:
    """An envelope with some damage, mostly sealed again so that its checksum holds."""
    way = rng.random()
    if way < 0.1:
        return mutated_bytes(sealed, rng)
    header, views = Envelope("envelope", sealed[:4], 1).open(sealed)
    sections = [bytes(view) for view in views]
    if way < 0.35 or not sections:
        header = mutated_json(header, rng)
    elif way < 0.9:
        place = rng.randrange(len(sections))
        change = _with_odd_words if way < 0.8 else mutated_bytes
        sections[place] = change(sections[place], rng)
    elif way < 0.95:
        sections = rng.choices(sections, k=rng.randint(0, len(sections) + 1))
    frame = [header, [len(section) for section in sections]]
    text = json.dumps(mutated_json(frame, rng) if way >= 0.95 else frame).encode()
    body = struct.pack("<I", len(text)) + text + b"".join(sections)
    return sealed[:4] + struct.pack("<HI", 1, zlib.crc32(body, 1)) + body


def _with_odd_words(section: bytes, rng: Random) -> bytes:
    """Counts and indices come first in every layout, so the start gets more than its share."""
    changed = bytearray(section)
    for _ in range(rng.choice([1, 1, 3])):
        word, reach = rng.choice(_WORDS), rng.choice([min(len(section), 80), len(section)])
        at = rng.randint(0, reach) // len(word) * len(word)
        changed[at : at + len(word)] = word
    return bytes(changed)
