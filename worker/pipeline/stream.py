"""One stream, and its stored form."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, NamedTuple, Self

from pydantic import Field

from worker.envelope import Count, Envelope, Header
from worker.models.catalog import Edition
from worker.models.stored_panel import ChannelNames
from worker.models.stream_model import Layout, StreamModel
from worker.pipeline.bank import Bank
from worker.pipeline.channels import Collector
from worker.pipeline.times import StoredSpan, StoredTime

_ENVELOPE = Envelope("stream state", b"SWST", 1)

Heard = tuple[float, float | None]
"""The `elapsed` and `now` of the partition's clock at a stream's last sample."""


class Phase(StrEnum):
    """Where a stream's idea of normal comes from."""

    LEARNING = "learning"
    LEARNED = "learned"
    CALIBRATED = "calibrated"


class Watch(NamedTuple):
    """A watched stream's model, and where its live state is."""

    model: StreamModel
    bank: Bank
    slot: int


@dataclass(slots=True)
class Stream:
    """A key in memory."""

    key: bytes
    edition: Edition | None = None
    """The models under which `activity` was chosen."""
    offset: int = -1
    """Of the last record applied. A record at or below it is a repeat."""
    first_offset: int = -1
    count: int = 0
    phase: Phase = Phase.LEARNING
    activity: Watch | Collector | None = None
    learning_since: int = 0
    """The offset of the first sample of the latest warm-up."""
    baseline_is_stored: bool = False
    second_baseline: bool = False
    """Which of the key's two places in the table the baseline is in."""
    heard: Heard | None = None
    """None unless the monitor looks for silence."""


class _Layout(Header):
    channels: ChannelNames
    array_length: Count | None


class _Header(Header):
    offset: Count
    first_offset: Count
    samples: Annotated[Count, Field(ge=1)]
    phase: Annotated[Phase, Field(strict=False)]
    recipe: str
    second_baseline: bool
    heard: Annotated[tuple[StoredSpan, StoredTime | None], Field(strict=False)] | None
    model: str | None
    layout: _Layout | None
    learning_since: Count | None


class SavedStream(NamedTuple):
    """What a checkpoint keeps of a stream. A learned baseline is stored apart, once."""

    offset: int
    first_offset: int
    samples: int
    phase: Phase
    recipe: str
    """A digest of the settings that learning depends on."""
    second_baseline: bool
    heard: Heard | None
    model: str | None
    layout: Layout | None
    learning_since: int | None
    """With `layout`, only while learning."""
    sections: list[bytes]

    @classmethod
    def of(cls, stream: Stream, recipe: str) -> Self:
        """A copy of the stream as it is now."""
        common = (
            stream.offset,
            stream.first_offset,
            stream.count,
            stream.phase,
            recipe,
            stream.second_baseline,
            stream.heard,
        )
        if isinstance(watch := stream.activity, Watch):
            return cls(*common, watch.model.id, None, None, watch.bank.save(watch.slot))
        rows = stream.activity if isinstance(stream.activity, Collector) else Collector()
        return cls(*common, None, rows.layout, stream.learning_since, rows.save())

    def to_bytes(self) -> bytes:
        """The table's value."""
        header = self._asdict() | {"layout": self.layout and self.layout._asdict()}
        del header["sections"]
        return _ENVELOPE.seal(header, self.sections)

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        header, sections = _ENVELOPE.read(sealed, _Header)
        given = header.layout
        layout = Layout(tuple(given.channels), given.array_length) if given else None
        return cls(
            header.offset,
            header.first_offset,
            header.samples,
            header.phase,
            header.recipe,
            header.second_baseline,
            header.heard,
            header.model,
            layout,
            header.learning_since,
            [bytes(section) for section in sections],
        )
