"""JSON numbers, correctly rounded."""

import numpy as np
from numpy import uint64

from detectors.arrays import Bytes
from worker.pipeline.bulk.compiling import inline, subroutine
from worker.pipeline.bulk.machine import byte_at, float_of_bits, high_product, leading_zeros

_MINUS, _PLUS, _POINT, _ZERO, _E = b"-+.0e"
_MOST_DIGITS = 19  # what a word holds
_LEAST_POWER, _GREATEST_POWER = -326, 308
_EXACT_POWER, _EXACT_DIGITS = 22, uint64(2**53)
_TENS = np.array([float(10**power) for power in range(_EXACT_POWER + 1)])
_ALL_ONES, _SPARE_BITS = uint64(2**64 - 1), uint64(0x1FF)


def _leading_words(power: int) -> tuple[int, int]:
    """The first 128 bits of a power of ten, rounded down."""
    scaled = 10**power << 128 if power >= 0 else (1 << 1280) // 10**-power
    high, low = divmod(scaled >> (scaled.bit_length() - 128), 2**64)
    return high, low


_POWERS = np.array([_leading_words(p) for p in range(_LEAST_POWER, _GREATEST_POWER + 1)], uint64)


@inline
def is_digit(byte: int) -> bool:
    """Whether this is one of 0 to 9."""
    return bool(uint64(byte - _ZERO) < uint64(10))


@inline
def _digits(text: Bytes, at: int, digits: uint64) -> tuple[int, uint64]:
    while is_digit(byte_at(text, at)):
        digits = digits * uint64(10) + uint64(byte_at(text, at) - _ZERO)
        at += 1
    return at, digits


@inline
def number(text: Bytes, at: int) -> tuple[int, float]:
    """Where the number at `at` ends, and its value. The end is -1 if it is invalid or doubtful."""
    negative = byte_at(text, at) == _MINUS
    first = at + negative
    at, digits = _digits(text, first, uint64(0))
    count, power = at - first, 0
    if count == 0 or (count > 1 and byte_at(text, first) == _ZERO):
        return -1, 0.0
    if byte_at(text, at) == _POINT:
        point = at + 1
        at, digits = _digits(text, point, digits)
        if at == point:
            return -1, 0.0
        power = point - at
        count -= power
    if count > _MOST_DIGITS and count - _zeros(text, first) > _MOST_DIGITS:
        return -1, 0.0
    if byte_at(text, at) | 0x20 == _E:
        sign = byte_at(text, at + 1)
        start = at + 1 + ((sign == _MINUS) | (sign == _PLUS))
        at, exponent = _digits(text, start, uint64(0))
        if not 0 < at - start <= 4:
            return -1, 0.0
        power += -int(np.int64(exponent)) if sign == _MINUS else int(np.int64(exponent))
    if digits <= _EXACT_DIGITS and -_EXACT_POWER <= power <= _EXACT_POWER:
        # Both operands are exact, so the one rounding is the right one.
        exact = float(np.int64(digits))
        value = exact / _TENS[uint64(-power)] if power < 0 else exact * _TENS[uint64(power)]
    else:
        value = _rounded(digits, power)
        if value < 0:
            return -1, 0.0
    if digits == uint64(0) and at == first + 1:
        return at, 0.0  # -0 is an integer, and so has no sign
    return at, value * (1 - 2 * negative)


@inline
def _zeros(text: Bytes, at: int) -> int:
    """How many digits come before the first that counts."""
    count = 0
    while byte_at(text, at) == _ZERO or byte_at(text, at) == _POINT:
        count += byte_at(text, at) == _ZERO
        at += 1
    return count


@subroutine
def _rounded(digits: uint64, power: int) -> float:
    """digits * 10**power by the Eisel-Lemire method. -1 if undecided, subnormal or infinite."""
    if digits == uint64(0):
        return 0.0
    if power == 0:
        return float(digits)
    if not _LEAST_POWER <= power <= _GREATEST_POWER:
        return -1.0
    shift = leading_zeros(digits)
    scaled = digits << uint64(shift)
    upper, lower = _POWERS[power - _LEAST_POWER, 0], _POWERS[power - _LEAST_POWER, 1]
    high, low = high_product(scaled, upper), scaled * upper
    if high & _SPARE_BITS == _SPARE_BITS and low + scaled < scaled:
        # What the power's second word adds may carry into the bits that are kept.
        more = high_product(scaled, lower)
        low += more
        high += uint64(low < more)
        if high & _SPARE_BITS == _SPARE_BITS and low == _ALL_ONES:
            return _binary_fraction(digits, power)
    top = high >> uint64(63)
    kept = high >> (top + uint64(9))
    if low == uint64(0) and high & _SPARE_BITS == uint64(0) and kept & uint64(3) == uint64(1):
        return -1.0  # perhaps exactly half way
    # 217706 / 2**16 is log2(10).
    exponent = (217706 * power >> 16) + 1086 - shift + np.int64(top)
    if not 0 < exponent < 2046:
        return -1.0
    # The mantissa's leading one, and any carry from rounding, add to the exponent.
    mantissa = (kept + uint64(1)) >> uint64(1)
    return float(float_of_bits((uint64(exponent - 1) << uint64(52)) + mantissa))


@inline
def _binary_fraction(digits: uint64, power: int) -> float:
    """A number such as 1.00000762939453125 is a whole number over a power of two; else -1."""
    if not -27 <= power < 0:
        return -1.0
    fives, scale = uint64(1), 1.0
    for _ in range(-power):
        fives *= uint64(5)
        scale *= 0.5
    return float(digits // fives) * scale if digits % fives == uint64(0) else -1.0
