"""Kafka's record batches of format 2, walked by compiled code that is safe on any bytes."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from detectors.arrays import Bytes, Ints
from detectors.compiled import compiled
from worker.pipeline.packed import KEY_AT, OFFSET, TIMESTAMP

START, END, BASE, NEXT, ATTRIBUTES, TIME, PRODUCER, COUNT, BATCH_COLUMNS = range(9)
"""Of a batch's row. Its records lie from START to END, and its offsets from BASE to NEXT."""

CODEC, APPEND_TIME, TRANSACTIONAL, CONTROL = 7, 8, 16, 32
"""Masks of ATTRIBUTES."""

PREFIX, MAGIC_AT, HEADER, LEAST_RECORD = 12, 16, 61, 7
"""In bytes. The prefix is a batch's offset and length, in every format."""

DAMAGED = -1

_CHECKED_FROM = 21
_CASTAGNOLI = 0x82F63B78


def _crc_table() -> Ints:
    """Row n has the CRC-32C of each byte when n zero bytes follow it."""
    table, crc = np.empty((8, 256), np.int64), np.arange(256)
    for row in table:
        for _ in range(8):
            crc = (crc >> 1) ^ (_CASTAGNOLI * (crc & 1))
        row[:] = crc
    return table


_CRC_TABLE = _crc_table()


def _crc_of_eight(_context: Any, crc: Any, octets: Any, at: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        int64 = ir.IntType(64)
        if not _has_instruction(target):
            return int64(0)
        data = target.make_array(octets)(target, builder, arguments[1]).data
        word = builder.bitcast(builder.gep(data, [arguments[2]]), int64.as_pointer())
        kind = ir.FunctionType(int64, [int64, int64])
        step = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse42.crc32.64.64")
        return builder.call(step, [arguments[0], builder.load(word, align=1)])

    return numba.int64(numba.int64, octets, numba.int64), generate


def _crc_in_hardware(_context: Any) -> Any:
    return numba.boolean(), lambda target, *_: ir.IntType(1)(_has_instruction(target))


def _has_instruction(target: Any) -> bool:
    """Asked of numba's target, which keys its cache and need not be this processor."""
    return "+crc32" in target.codegen().magic_tuple()[2].split(",")


crc_of_eight, crc_in_hardware = intrinsic(_crc_of_eight), intrinsic(_crc_in_hardware)


@compiled
def crc32c(octets: Bytes, at: int, end: int) -> int:
    """The checksum of the bytes from `at` to `end`, which must exist."""
    crc = 0xFFFFFFFF
    while at + 8 <= end:
        if crc_in_hardware():
            crc = crc_of_eight(crc, octets, at)
        else:
            earlier, crc = crc, 0
            for n in range(8):
                crc ^= _CRC_TABLE[7 - n, ((earlier >> 8 * n) ^ octets[at + n]) & 255]
        at += 8
    for n in range(at, end):
        crc = (crc >> 8) ^ _CRC_TABLE[0, (crc ^ octets[n]) & 255]
    return crc ^ 0xFFFFFFFF


@compiled
def _fixed(octets: Bytes, at: int, end: int) -> int:
    """A big-endian number, which has a sign only if it has eight bytes."""
    number = 0
    for n in range(at, end):
        number = number << 8 | octets[n]
    return number


@compiled
def varint(octets: Bytes, at: int, end: int) -> tuple[int, int]:
    """A zigzag number and where it ends, which is past `end` if it is cut off or too long."""
    number = shift = 0
    while at < end and shift < 64:
        octet = octets[at]
        number |= (octet & 127) << shift
        at, shift = at + 1, shift + 7
        if octet < 128:
            return (number >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(number & 1), at
    return 0, end + 1


@compiled
def find_batches(octets: Bytes, at: int, batches: Ints) -> tuple[int, int]:
    """Fill a row for each batch from `at` on, up to one that is cut off or of an older format.

    Gives their number, or DAMAGED, and where they end.
    """
    found = 0
    while found < len(batches) and at + HEADER <= len(octets) and octets[at + MAGIC_AT] >= 2:
        end = at + PREFIX + _fixed(octets, at + 8, at + PREFIX)
        if end > len(octets):
            break
        checked = at + _CHECKED_FROM
        if end < at + HEADER or crc32c(octets, checked, end) != _fixed(octets, at + 17, checked):
            return DAMAGED, at
        base, attributes = _fixed(octets, at, at + 8), _fixed(octets, at + 21, at + 23)
        time_at = at + (35 if attributes & APPEND_TIME else 27)
        batches[found, START] = at + HEADER
        batches[found, END] = end
        batches[found, BASE] = base
        # Compaction keeps a batch's last offset even if it removes that record.
        batches[found, NEXT] = base + _fixed(octets, at + 23, at + 27) + 1
        batches[found, ATTRIBUTES] = attributes
        batches[found, TIME] = _fixed(octets, time_at, time_at + 8)
        batches[found, PRODUCER] = _fixed(octets, at + 43, at + 51)
        batches[found, COUNT] = _fixed(octets, at + 57, at + HEADER)
        found, at = found + 1, end
    return found, at


@compiled
def find_records(octets: Bytes, batches: Ints, offset: int, rows: Ints) -> int:
    """Fill a row of `Packed` for each record from `offset` on, and count them, or give DAMAGED.

    The batches must have been inflated. A record's headers are not read; they follow its value.
    """
    found = 0
    for batch in range(len(batches)):
        at, last = batches[batch, START], batches[batch, END]
        if at < 0 or last > len(octets) or batches[batch, COUNT] > len(rows) - found:
            return DAMAGED
        for _ in range(batches[batch, COUNT]):
            size, at = varint(octets, at, last)
            if size < 0 or size > last - at:
                return DAMAGED
            end = at + size
            delay, at = varint(octets, at + 1, end)
            step, at = varint(octets, at, end)
            for column in range(KEY_AT, OFFSET, 2):  # the key, then the value
                size, at = varint(octets, at, end)
                if max(size, 0) > end - at:
                    return DAMAGED
                rows[found, column] = at
                rows[found, column + 1] = max(size, -1)
                at += max(size, 0)
            if batches[batch, ATTRIBUTES] & APPEND_TIME:
                delay = 0
            rows[found, TIMESTAMP] = batches[batch, TIME] + delay
            rows[found, OFFSET] = batches[batch, BASE] + step
            if rows[found, OFFSET] >= offset:
                offset = rows[found, OFFSET] + 1
                found += 1
            at = end
        if at != last:
            return DAMAGED
    return found
