"""An order that one stream start afresh. It travels with the models, and is versioned with them."""

from typing import NamedTuple, Self

from worker.envelope import CorruptError, Count, Envelope, Header

RESET_PREFIX = b"!reset/"
"""Of a reset's key in the models topic. No monitor's name has this first character."""

_ENVELOPE = Envelope("reset", b"SWRS", 1)


class _Header(Header):
    topic: str
    topic_id: str
    offsets: list[Count]


class Source(NamedTuple):
    """A partition of one life of a sensor topic."""

    topic: str
    topic_id: str
    partition: int


class Reset(NamedTuple):
    """A stream that began before its partition's offset here ends at that offset."""

    topic: str
    topic_id: str
    key: bytes
    offsets: tuple[int, ...]
    """Where each partition ended when the order was given."""

    def offset_on(self, source: Source) -> int:
        """0, which no stream began before, for a partition that the order did not know."""
        known = source.topic_id == self.topic_id and source.partition < len(self.offsets)
        return self.offsets[source.partition] if known else 0

    @property
    def record_key(self) -> bytes:
        """The key in the models topic, under which a later reset replaces this one."""
        return reset_key(self.topic, self.key)

    def to_bytes(self) -> bytes:
        """The stored form."""
        header = {"topic": self.topic, "topic_id": self.topic_id, "offsets": self.offsets}
        return _ENVELOPE.seal(header, [self.key])

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        header, sections = _ENVELOPE.read(sealed, _Header)
        if len(sections) != 1:
            raise CorruptError("the reset does not say which stream it is for")
        return cls(header.topic, header.topic_id, bytes(sections[0]), tuple(header.offsets))


def reset_key(topic: str, key: bytes) -> bytes:
    """A topic's name holds no slash, so this is unambiguous."""
    return RESET_PREFIX + topic.encode() + b"/" + key
