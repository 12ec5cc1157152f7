"""The frame around everything stored: kind, version, checksum, a JSON header and raw sections.

    4 bytes  kind
    uint16   format version
    uint32   CRC-32 of all that follows, starting from the version
    uint32   length of the JSON text
    JSON     [header, [length of each section]]
    ...      the sections, one after another

Numbers are little-endian, here and in the sections.
"""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from worker.errors import ShiftwatchError

_PREFIX = struct.Struct("<4sHI")
_LENGTH = struct.Struct("<I")
_TEXT_AT = _PREFIX.size + _LENGTH.size


class CorruptError(ShiftwatchError):
    """The bytes are damaged, or of another kind."""


class NewerFormatError(ShiftwatchError):
    """The bytes were written by a later release."""


class Header(BaseModel):
    """The fields of one kind's header. A checksum shows only that they are as they were written."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)


Count = Annotated[int, Field(ge=0, lt=2**62)]
"""Or an offset. It can be counted on from, and still be stored."""
Fields = TypeVar("Fields", bound=Header)


@dataclass(frozen=True)
class Envelope:
    """One kind of stored thing, at the version that this release writes."""

    name: str
    kind: bytes
    version: int

    def seal(self, header: dict[str, Any], sections: Sequence[bytes] = ()) -> bytes:
        """Frame a header and its sections."""
        text = orjson.dumps([header, list(map(len, sections))])
        body = b"".join([_LENGTH.pack(len(text)), text, *sections])
        return _PREFIX.pack(self.kind, self.version, zlib.crc32(body, self.version)) + body

    def open(self, sealed: bytes) -> tuple[dict[str, Any], list[memoryview]]:
        """What `seal` was given, as views of `sealed`. Raises CorruptError or NewerFormatError."""
        header, places = self.parse(self.text_of(sealed), len(sealed))
        view = memoryview(sealed)
        return header, [view[place] for place in places]

    def read(self, sealed: bytes, fields: type[Fields]) -> tuple[Fields, list[memoryview]]:
        """As `open`, with the header's types and ranges checked."""
        header, sections = self.open(sealed)
        return self.validate(header, fields), sections

    def text_of(self, sealed: bytes) -> bytes:
        """The JSON of an intact envelope. With its length, that decides all but the sections."""
        if len(sealed) < _TEXT_AT or not sealed.startswith(self.kind):
            raise CorruptError(f"this is not a Shiftwatch {self.name}")
        _, version, checksum = _PREFIX.unpack_from(sealed)
        # Every version keeps this prefix. Seeding the checksum with the version tells a later
        # release's bytes from a flipped bit.
        if zlib.crc32(memoryview(sealed)[_PREFIX.size :], version) != checksum:
            raise CorruptError(f"the {self.name} is damaged: its checksum does not match")
        if version > self.version:
            raise NewerFormatError(
                f"the {self.name} has format version {version}, and this release reads up to "
                f"version {self.version}; upgrade Shiftwatch"
            )
        end = _TEXT_AT + _LENGTH.unpack_from(sealed, _PREFIX.size)[0]
        if end > len(sealed):
            raise self._unreadable()
        return sealed[_TEXT_AT:end]

    def parse(self, text: bytes, size: int) -> tuple[dict[str, Any], list[slice]]:
        """The header, and where each section is in an envelope of `size` bytes."""
        try:
            header, lengths = orjson.loads(text)
            places, end = [], _TEXT_AT + len(text)
            for length in lengths:
                if not isinstance(length, int) or length < 0:
                    raise ValueError("a section has no length")
                places.append(slice(end, end := end + length))
            if type(header) is not dict or end != size:
                raise ValueError("the sections do not fill the envelope")
            return header, places
        except (TypeError, ValueError) as error:
            raise self._unreadable() from error

    def validate(self, header: dict[str, Any], fields: type[Fields]) -> Fields:
        """Check a header's types and ranges. Raises CorruptError."""
        try:
            return fields.model_validate(header)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            fault = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
            raise CorruptError(f"the {self.name} has an unsound header ({fault})") from None

    def _unreadable(self) -> CorruptError:
        return CorruptError(f"the {self.name} has an unreadable header")
