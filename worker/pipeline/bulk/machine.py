"""Processor instructions that numba has no words for. Nothing here checks a bound.

Words are little-endian, and unsigned because numba takes signed arithmetic never to overflow.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_BYTE, _WORD, _WIDE = ir.IntType(8), ir.IntType(64), ir.IntType(128)


def _address(target: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    start = target.make_array(kind)(target, builder, array).data
    return builder.gep(builder.bitcast(start, _BYTE.as_pointer()), [at])


def _byte_at(_context: Any, array: Any, _at: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.load(_address(target, builder, array, *arguments)), _WORD)

    return numba.int64(array, numba.int64), generate


def _word_at(_context: Any, array: Any, _at: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = _address(target, builder, array, *arguments)
        return builder.load(builder.bitcast(address, _WORD.as_pointer()), align=1)

    return numba.uint64(array, numba.int64), generate


def _put_word(_context: Any, array: Any, _at: Any, _word: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = _address(target, builder, array, *arguments[:2])
        builder.store(arguments[2], builder.bitcast(address, _WORD.as_pointer()), align=1)
        return target.get_dummy_value()

    return numba.none(array, numba.int64, numba.uint64), generate


def _copy_bytes(_context: Any, into: Any, _to: Any, source: Any, _at: Any, _size: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        to = _address(target, builder, into, *arguments[:2])
        at = _address(target, builder, source, *arguments[2:4])
        cgutils.raw_memcpy(builder, to, at, arguments[4], 1)
        return target.get_dummy_value()

    return numba.none(into, numba.int64, source, numba.int64, numba.int64), generate


def _high_product(_context: Any, _a: Any, _b: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(factor, _WIDE) for factor in arguments))
        return builder.trunc(builder.lshr(product, _WIDE(64)), _WORD)

    return numba.uint64(numba.uint64, numba.uint64), generate


def _leading_zeros(_context: Any, _word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], cgutils.false_bit)

    return numba.int64(numba.uint64), generate


def _trailing_zeros(_context: Any, _word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return numba.int64(numba.uint64), generate


def _float_of_bits(_context: Any, _word: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return numba.float64(numba.uint64), generate


byte_at = intrinsic(_byte_at)
"""array[at], without the test for a negative index."""

word_at = intrinsic(_word_at)
"""The eight bytes from byte `at` of an array."""

put_word = intrinsic(_put_word)
"""Write the eight bytes from byte `at` of an array."""

copy_bytes = intrinsic(_copy_bytes)
"""into[to : to + size] = source[at : at + size], counted in bytes."""

high_product = intrinsic(_high_product)
"""The upper word of the product of two."""

leading_zeros = intrinsic(_leading_zeros)
trailing_zeros = intrinsic(_trailing_zeros)
float_of_bits = intrinsic(_float_of_bits)
