"""One reading, `{name: "pump", pressure: 1.2, temp: 71.3}`, as each format specifies it."""

import struct

AVRO = b"\x08pump" + struct.pack("<2d", 1.2, 71.3)
PROTOBUF = b"\x0a\x04pump\x11" + struct.pack("<d", 1.2) + b"\x19" + struct.pack("<d", 71.3)
REGISTRY_HEADER = b"\0" + struct.pack(">I", 42)

UNSUPPORTED = {
    "Avro in Schema Registry framing": REGISTRY_HEADER + AVRO,
    "Protobuf in Schema Registry framing": REGISTRY_HEADER + b"\0" + PROTOBUF,
    "an Avro container file": b'Obj\x01\x02\x16avro.schema\x10"double"\0' + bytes(range(16)),
    "Avro in its single-object encoding": b"\xc3\x01" + bytes(range(8)) + AVRO,
    "Protobuf, by the look of it": PROTOBUF,
    "binary, perhaps Avro with no framing": AVRO,
}
"""By what the dead letter must call it."""
