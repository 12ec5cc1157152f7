"""What goes into the pipeline, and why it may be turned away."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple, Protocol


class Record(Protocol):
    """A Kafka record, or a row of a file dressed as one."""

    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int | None:
        """Milliseconds since the epoch."""


Locator = Callable[[int], dict[str, str | int]]
"""From a record's offset to the `source` of an alert."""


class Reason(StrEnum):
    """The `reason` header of a dead letter."""

    NO_KEY = "no_key"
    KEY_TOO_LONG = "key_too_long"
    MESSAGE_TOO_LARGE = "message_too_large"
    TOMBSTONE = "tombstone"
    NOT_JSON = "not_json"
    UNSUPPORTED_FORMAT = "unsupported_format"
    NO_CHANNEL = "no_usable_channel"
    WRONG_LENGTH = "wrong_length"
    TOO_MANY_CHANNELS = "too_many_channels"
    NAME_TOO_LONG = "channel_name_too_long"
    STATE_TOO_LARGE = "state_too_large"


class UnusableError(Exception):
    """A record cannot be used. Whoever raises this has changed no state."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Rejection(NamedTuple):
    """A record that could not be used."""

    record: Record
    reason: Reason
    detail: str
