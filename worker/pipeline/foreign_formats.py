"""Telling what a value is, once it has failed to parse as JSON."""

import re

_CONFLUENT_HEADER = 5  # a zero, and the schema's id in four bytes
_AVRO_CONTAINER, _AVRO_SINGLE_OBJECT, _AVRO_FINGERPRINT = b"Obj\x01", b"\xc3\x01", 8
_ADVICE = "only JSON is supported, so convert the topic, as with ksqlDB or Kafka Connect"

_OPENS_AS_JSON = re.compile(rb'\s{0,16}(\{\s{0,16}"|\[\s{0,16}[-\d"\[{])')
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffd]")
_EXAMINED_BYTES, _EXAMINED_FIELDS = 256, 64
# Fewer bytes than these are as likely to be noise.
_SHORTEST_PROTOBUF, _SHORTEST_BINARY = 5, 8
_BINARY_SHARE = 0.2
_VARINT, _DELIMITED, _FIXED_SIZES = 0, 2, {1: 8, 5: 4}
_GREATEST_FIELD = 2047  # the last with a tag of two bytes; larger ones are legal, and rare


def framed_json(value: bytes) -> bytes | None:
    """What follows Confluent's header, if it opens as a JSON object or array does."""
    if _schema_id(value) and _OPENS_AS_JSON.match(value, _CONFLUENT_HEADER):
        return value[_CONFLUENT_HEADER:]
    return None


def unsupported_format(value: bytes) -> str | None:
    """Which binary format this seems to be, and what to do. None for text, and damaged JSON."""
    name = _format_name(value)
    return name and f"the value is {name}; {_ADVICE}"


def _format_name(value: bytes) -> str | None:
    if schema := _schema_id(value):
        kind = "Protobuf" if _is_framed_protobuf(value) else "Avro"
        return f"{kind} in Schema Registry framing, by the look of it (schema id {schema})"
    if value.startswith(_AVRO_CONTAINER):
        return "an Avro container file"
    if value.startswith(_AVRO_SINGLE_OBJECT) and len(value) >= 2 + _AVRO_FINGERPRINT:
        return "Avro in its single-object encoding"
    if _OPENS_AS_JSON.match(value):
        return None
    opening = value[:_EXAMINED_BYTES].decode(errors="replace")
    odd = len(_NOT_TEXT.findall(opening))
    if odd and len(value) >= _SHORTEST_PROTOBUF and _is_protobuf(value, 0):
        return "Protobuf, by the look of it"
    # Strings and round numbers make much of a record printable. Text in another encoding has
    # undecodable bytes too, but no control characters beside them.
    mixed = 0 < opening.count("\ufffd") < odd
    if len(value) >= _SHORTEST_BINARY and (mixed or odd >= _BINARY_SHARE * len(opening)):
        return "binary, perhaps Avro with no framing"
    return None


def _schema_id(value: bytes) -> int:
    """0 if there is no such header. Ids are small, and UTF-16 text also starts with a zero."""
    framed = len(value) > _CONFLUENT_HEADER and value.startswith(b"\0\0")
    return int.from_bytes(value[:_CONFLUENT_HEADER]) if framed else 0


def _is_framed_protobuf(value: bytes) -> bool:
    """Before the message comes its path in the schema: a zigzag count, and so many indexes."""
    count, at = value[_CONFLUENT_HEADER], _CONFLUENT_HEADER + 1
    return count in (0, 2, 4, 6) and _is_protobuf(value, at + count // 2)


def _is_protobuf(value: bytes, at: int) -> bool:
    """Whether fields, in rising order as encoders write them, fill the rest exactly."""
    latest = 1
    try:
        for _ in range(_EXAMINED_FIELDS):
            tag, at = _varint(value, at)
            field, wire_type = divmod(tag, 8)
            if not latest <= field <= _GREATEST_FIELD:
                return False
            if wire_type in (_VARINT, _DELIMITED):
                number, at = _varint(value, at)
                at += number if wire_type == _DELIMITED else 0
            else:
                at += _FIXED_SIZES[wire_type]
            if at >= len(value):
                return at == len(value)
            latest = field
    except LookupError:
        return False
    return True


def _varint(value: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends. IndexError if it does not."""
    number = 0
    for i, byte in enumerate(value[at : at + 10]):
        number |= (byte & 0x7F) << 7 * i
        if byte < 0x80:
            return number, at + i + 1
    raise IndexError(at)
