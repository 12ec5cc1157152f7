"""The record that ends every checkpoint of a partition."""

from typing import Any, NamedTuple, Self

from worker.envelope import Count, Envelope, Header

MARKER_KEY = b"partition"

_ENVELOPE = Envelope("partition marker", b"SWPM", 1)


class _Header(Header):
    topic_id: str
    position: Count
    models: Count
    scored_until: Count | None
    clocks: dict[str, dict[str, Any]] | None


class Marker(NamedTuple):
    """Where to go on from, and under which models."""

    topic_id: str
    position: int
    """Every record below this offset is in the stored states, and its alerts have been sent."""
    models: int
    """The version of the catalog under which records from `position` on are scored."""
    scored_until: int | None
    """No record from here on has been scored. None while a worker is busy on the partition."""
    clocks: dict[str, dict[str, Any]] | None = None
    """Record time as of `position`, for each monitor that looks for silence."""

    def to_bytes(self) -> bytes:
        """The table's value."""
        return _ENVELOPE.seal(self._asdict())

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        header, _ = _ENVELOPE.read(sealed, _Header)
        return cls(**dict(header))
