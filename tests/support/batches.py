"""Record batches as a broker holds them."""

import struct

from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from aiokafka.record.util import calc_crc32c

CRC, ATTRIBUTES, LAST_DELTA = 17, 21, 23


def sealed(built):
    struct.pack_into(">I", built, CRC, calc_crc32c(bytes(built[ATTRIBUTES:])))
    return bytes(built)


def batch(base, records, *, codec=0, flags=0, producer=-1, span=None):
    """Each record is an offset from `base`, a time, a key, a value, and perhaps headers."""
    builder = _DefaultRecordBatchBuilderPy(2, codec, 0, producer, 0, 0, 2**30)
    for record in records:
        builder.append(*(*record, [])[:5])
    built = builder.build()
    built[ATTRIBUTES + 1] |= flags
    struct.pack_into(">q", built, 0, base)
    if span:
        struct.pack_into(">i", built, LAST_DELTA, span - 1)
    return sealed(built)
