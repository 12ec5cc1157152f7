"""One pass over one message.

The text ends in `PADDING` zeros. No token takes a zero in, so every scan stops there, and none
looks further ahead than the padding. That is why nothing here compares a place with the end.
"""

import math
from typing import NamedTuple

from numpy import uint64

from detectors.arrays import Bytes, Floats, Ints
from worker.pipeline.bulk.compiling import inline, subroutine
from worker.pipeline.bulk.machine import byte_at, put_word, word_at
from worker.pipeline.bulk.numbers import is_digit, number
from worker.pipeline.bulk.paths import has_point, is_repeat, put_field, put_index
from worker.pipeline.bulk.roles import (
    CRAMPED,
    DOUBTFUL,
    LABELS,
    MOST_CHANNELS,
    NO_TIME,
    OTHER_CASE,
    OWN_TIME,
    admit,
    is_labelled,
    may_be_time,
    time_rank,
)
from worker.pipeline.bulk.strings import QUOTE, plain_end, string_end
from worker.pipeline.bulk.table import digest, find
from worker.pipeline.bulk.times import of_epoch, of_iso
from worker.pipeline.decode import LONGEST_NAME

PADDING, DEEPEST = 16, 32
LEFT, GROW, AGAIN = 0, -1, -2
"""In place of a count of readings. AGAIN: what was taken for the time has a better rival."""

_OBJECT, _OBJECT_END, _ARRAY_END, _COMMA, _COLON, _POINT, _MINUS = b"{}],:.-"
_SPACE, _SPACES = ord(" "), sum(1 << byte for byte in b" \t\n\r")
_TRUE, _FALSE, _NULL, _VALUE, _VALUES = (
    uint64(int.from_bytes(word, "little"))
    for word in (b"true", b"false", b"null", b"value", b"values")
)
_FOUR_BYTES, _FIVE_BYTES, _SIX_BYTES = (uint64(256**size - 1) for size in (4, 5, 6))
_NUMBER, _BOOLEAN, _NOTHING, _WORDS, _UNSURE = range(5)


class Scratch(NamedTuple):
    """Working memory."""

    text: Bytes
    path: Bytes
    spare: Bytes
    outer: Ints
    """For each container that is open, the state of the one around it."""
    seen: Ints


class Outcome(NamedTuple):
    """Of one message."""

    readings: int
    time: float
    length: int
    rank: int
    """Of the best field for the time so far."""


@inline
def _after_space(text: Bytes, at: int) -> int:
    while byte_at(text, at) <= _SPACE and _SPACES >> byte_at(text, at) & 1:
        at += 1
    return at


@inline
def _field(text: Bytes, at: int) -> tuple[int, int]:
    """Where the name at `at` ends, and where its value starts, or -1."""
    if byte_at(text, at) != QUOTE:
        return at, -1
    end = plain_end(text, at + 1)
    if byte_at(text, end) != QUOTE:
        end, escaped, _ = string_end(text, end)
        if end < 0 or escaped:
            return at, -1
    at = _after_space(text, end + 1)
    return end, (_after_space(text, at + 1) if byte_at(text, at) == _COLON else -1)


@inline
def _scalar(text: Bytes, at: int) -> tuple[int, int, float]:
    """Its end or -1, its kind, and its value as a reading."""
    first, closing = byte_at(text, at), -1
    if first == QUOTE:
        closing, _, wordy = string_end(text, at + 1)
        if closing < 0 or wordy:
            return closing + (closing >= 0), _WORDS, 0.0
        at += 1
    elif first != _MINUS and not is_digit(first):
        word = word_at(text, at)
        if word & _FIVE_BYTES == _FALSE:
            return at + 5, _BOOLEAN, 0.0
        if word & _FOUR_BYTES == _TRUE:
            return at + 4, _BOOLEAN, 1.0
        return (at + 4 if word & _FOUR_BYTES == _NULL else -1), _NOTHING, 0.0
    end, value = number(text, at)
    if closing < 0:
        return end, _NUMBER, value
    signed_zero = value == 0 and byte_at(text, at) == _MINUS
    return closing + 1, (_NUMBER if end == closing and not signed_zero else _UNSURE), value


@subroutine
def _time(text: Bytes, start: int, end: int, kind: int, value: float) -> float:
    if kind == _WORDS:
        return of_iso(text, start + 1, end - 1)
    if byte_at(text, start) == QUOTE:
        for at in range(start + 2, end):
            if byte_at(text, at) == _MINUS:
                return math.nan  # `parse_time` takes "1e-3" for a date
    return of_epoch(value) if kind == _NUMBER else math.nan


@inline
def read(
    scratch: Scratch,
    end: int,
    visit: int,
    worst_rank: int,
    monitor: tuple[Ints, Ints, Ints],
    into: tuple[Ints, Floats, int],
) -> Outcome:
    """Append the readings of text[:end]. `visit` differs in each call, and is not 0."""
    text, path, spare, outer, seen = scratch
    names, rules, options = monitor
    numbers, readings, first = into
    left = Outcome(LEFT, math.nan, -1, NO_TIME)
    count, time, length, rank = 0, math.nan, -1, NO_TIME
    # Of the container in hand. Only in one that is `direct` can `pop_path` find the time.
    closer, prefix, index, direct = 0, 0, 0, True
    depth, room = 0, len(seen) // 2
    has_values = in_values = doubtful = False
    at = _after_space(text, 0)
    while True:
        if closer == _OBJECT_END:
            start = at + 1
            stop, at = _field(text, at)
            size = prefix + stop - start
            if at < 0 or size > LONGEST_NAME:
                return left
            put_field(path, prefix, text, start, stop - start)
        elif closer == _ARRAY_END:
            size = put_index(path, prefix, index)
        else:
            size = 5
            put_word(path, 0, _VALUE)
        index += 1
        room -= 1
        hashed = digest(path, size)
        if size > LONGEST_NAME or room < 0:
            return left
        if depth and is_repeat(seen, visit, hashed ^ in_values):
            return left

        is_time = False
        if depth and direct and may_be_time(options, path, size):
            own = options[OWN_TIME] != 0
            given = time_rank(rules, path, size, in_values, spare) if own or depth == 1 else NO_TIME
            if given < rank and given <= worst_rank:
                if rank != NO_TIME:
                    return Outcome(AGAIN, math.nan, -1, given)
                is_time, rank = True, given
            elif given == rank and given < OTHER_CASE:
                return left

        opener = byte_at(text, at)
        if opener | 0x20 == _OBJECT:  # or a bracket
            if is_time or depth == DEEPEST:
                return left
            outer[depth, 0], outer[depth, 1] = closer, prefix
            outer[depth, 2], outer[depth, 3] = index, direct
            top = depth == 1 and closer == _OBJECT_END
            if top and size == 6 and word_at(path, 0) & _SIX_BYTES == _VALUES:
                has_values = in_values = True
                count, doubtful = 0, False
            elif depth:
                direct = direct and not has_point(path, prefix, size)
                path[size], prefix = _POINT, size + 1
            direct = direct and opener == _OBJECT
            closer, index, depth = opener + 2, 0, depth + 1
            at = _after_space(text, at + 1)
            if byte_at(text, at) != closer:
                continue
        else:
            start = at
            at, kind, value = _scalar(text, at)
            if at < 0:
                return left
            if is_time:
                time = _time(text, start, at, kind, value)
                if math.isnan(time) and kind != _NOTHING:
                    return left
            elif kind == _NOTHING or (has_values and not in_values):
                pass
            elif kind == _WORDS:
                doubtful |= options[LABELS] != 0 and is_labelled(rules, path, size)
            else:
                entry = find(names, path, size, hashed)
                plain = entry >= 0 and entry & 1 == 1
                channel = entry >> 1 if plain else admit(names, rules, options, path, size)
                if channel == CRAMPED:
                    return Outcome(GROW, math.nan, -1, rank)
                if channel >= 0 and kind != _UNSURE and count < options[MOST_CHANNELS]:
                    numbers[uint64(first + count)], readings[uint64(first + count)] = channel, value
                    count += 1
                else:
                    doubtful |= channel >= 0 or channel == DOUBTFUL
            at = _after_space(text, at)

        while depth and byte_at(text, at) == closer:
            depth -= 1
            if depth == in_values:
                # What has ended is `values`, or else the message.
                length = index if closer == _ARRAY_END else length
                in_values = False
            closer, prefix = outer[depth, 0], outer[depth, 1]
            index, direct = outer[depth, 2], outer[depth, 3] != 0
            at = _after_space(text, at + 1)
        if depth == 0:
            return Outcome(count, time, length, rank) if at == end and not doubtful else left
        if byte_at(text, at) != _COMMA:
            return left
        at = _after_space(text, at + 1)
