"""JSON strings: where they end, whether they are valid, and whether they could be a number."""

from numpy import uint64

from detectors.arrays import Bytes
from worker.pipeline.bulk.compiling import inline, subroutine
from worker.pipeline.bulk.machine import byte_at, trailing_zeros, word_at
from worker.pipeline.bulk.numbers import is_digit

QUOTE, _BACKSLASH, _SPACE, _MINUS, _PLUS, _POINT, _A, _E, _F, _U = b'"\\ -+.aefu'
_ESCAPED = tuple(b'"\\/bfnrt')
_EACH = 0x0101010101010101
_ONES, _TOPS, _SPACES = uint64(_EACH), uint64(_EACH * 0x80), uint64(_EACH * _SPACE)
_QUOTES, _BACKSLASHES = uint64(_EACH * QUOTE), uint64(_EACH * _BACKSLASH)


@inline
def plain_end(text: Bytes, at: int) -> int:
    """The first quote, backslash, control character or byte past ASCII. Reads 7 bytes beyond it."""
    while True:
        word = word_at(text, at)
        # A borrow can only mark a byte wrongly after one that is marked rightly.
        marks = ((word ^ _QUOTES) - _ONES) | ((word ^ _BACKSLASHES) - _ONES) | (word - _SPACES)
        marks = (marks | word) & _TOPS
        if marks:
            return at + int(trailing_zeros(marks) >> 3)
        at += 8


@subroutine
def string_end(text: Bytes, at: int) -> tuple[int, bool, bool]:
    """The closing quote or -1, whether there is an escape, and whether `float` surely refuses."""
    escaped = wordy = maybe_digits = False
    previous = points = 0
    while byte_at(text, at) != QUOTE:
        code = byte_at(text, at)
        if code == _BACKSLASH:
            escaped = True
            at, code = _escape(text, at + 1)
        elif code >= 0x80:
            at, code = _character(text, at)
        else:
            at = at + 1 if code >= _SPACE else -1
        if at < 0 or 0xD800 <= code < 0xE000:
            return -1, False, False
        points += code == _POINT
        maybe_digits |= is_digit(code) or code >= 0x80
        wordy |= _is_wordy(code) or points > 1 or (code == _MINUS and is_digit(previous))
        previous = code
        if wordy:
            at = plain_end(text, at)
    return at, escaped, wordy or not maybe_digits


@inline
def _is_wordy(code: int) -> bool:
    """Whether no finite number has this character. `float` takes any script's digits and spaces."""
    if code >= 0x80:
        return 0xA1 <= code < 0x660 or 0x3001 <= code < 0xA620 or 0xAC00 <= code < 0xFF10
    sign = (code == _MINUS) | (code == _PLUS)
    return code > _SPACE and not (is_digit(code) or sign or code == _POINT or code | 0x20 == _E)


@inline
def _escape(text: Bytes, at: int) -> tuple[int, int]:
    """Its end or -1, and its code point. A space stands for any escape of one letter."""
    if byte_at(text, at) != _U:
        return (at + 1 if byte_at(text, at) in _ESCAPED else -1), _SPACE
    code = 0
    for place in range(at + 1, at + 5):
        byte = byte_at(text, place)
        if is_digit(byte):
            code = code * 16 + (byte & 15)
        elif _A <= byte | 0x20 <= _F:
            code = code * 16 + (byte & 15) + 9
        else:
            return -1, 0
    return at + 5, code


@inline
def _character(text: Bytes, at: int) -> tuple[int, int]:
    """The end of a UTF-8 sequence or -1, and its code point."""
    lead = byte_at(text, at)
    if not 0xC2 <= lead <= 0xF4:
        return -1, 0
    size = 2 + (lead >= 0xE0) + (lead >= 0xF0)
    code = lead & (0x7F >> size)
    for place in range(at + 1, at + size):
        if byte_at(text, place) & 0xC0 != 0x80:
            return -1, 0
        code = code << 6 | byte_at(text, place) & 0x3F
    least = 0x80 if size == 2 else 0x800 if size == 3 else 0x10000
    return (at + size if least <= code <= 0x10FFFF else -1), code
