"""One stream, and its stored form."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, NamedTuple, Self, cast

from pydantic import Field

from worker.envelope import CorruptError, Count, Envelope, Header
from worker.models.stored_panel import ChannelNames
from worker.models.stream_model import Layout, StreamModel
from worker.pipeline.bank import Bank
from worker.pipeline.times import StoredSpan, StoredTime
from worker.pipeline.warm_up import WarmUp

_ENVELOPE = Envelope("stream state", b"SWST", 1)

Heard = tuple[float, float | None]
"""The `elapsed` and `now` of the partition's clock at a stream's last sample."""


class Phase(StrEnum):
    """Where a stream's idea of normal comes from."""

    LEARNING = "learning"
    LEARNED = "learned"
    CALIBRATED = "calibrated"


class Watch(NamedTuple):
    """What a watched stream is compared with, and where its live state is."""

    model_id: str
    layout: Layout
    bank: Bank
    slot: int
    model: StreamModel | None
    """None for a learned baseline that has been saved: the bank has all that a sample needs."""


@dataclass(slots=True)
class Stream:
    """A copy of a key's row in the roster, made only when something unusual has to be done."""

    key: bytes
    row: int
    offset: int = -1
    """Of the last record applied. A record at or below it is a repeat."""
    first_offset: int = -1
    count: int = 0
    following: bool = False
    """Whether `activity` was chosen under the present models."""
    dirty: bool = False
    second_baseline: bool = False
    """Which of the key's two places in the table the baseline is in."""
    littered: bool = False
    """Whether the table may hold blocks of an earlier warm-up."""
    silence_row: int = -1
    heard: Heard | None = None
    """None unless the monitor looks for silence."""
    phase: Phase = Phase.LEARNING
    activity: Watch | WarmUp | None = None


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
    blocks: Count = 0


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
    blocks: int
    """Of the warm-up, which are stored apart and come before the rows in the sections."""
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
            return cls(*common, watch.model_id, None, None, 0, watch.bank.save(watch.slot))
        rows = WarmUp() if stream.activity is None else cast(WarmUp, stream.activity)
        return cls(*common, None, rows.layout, rows.since, rows.blocks, rows.tail.save())

    def warm_up(self) -> WarmUp:
        """Of a stream that is learning. Raises CorruptError."""
        if self.layout is None or self.learning_since is None:
            raise CorruptError("the stream state does not describe its warm-up")
        try:
            return WarmUp.restored(self.layout, self.learning_since, self.blocks, self.sections)
        except ValueError as error:
            raise CorruptError(f"the stream state cannot be read: {error}") from error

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
            header.blocks,
            [bytes(section) for section in sections],
        )
