"""Which streams a model is for. The models topic and model files both hold bindings."""

from dataclasses import dataclass
from typing import Any, Self

from worker.envelope import CorruptError, Envelope
from worker.models.stream_model import StreamModel
from worker.text import key_text

_ENVELOPE = Envelope("model", b"SWBN", 1)

ANY_KEY = b""
"""Stands for every key that has no model of its own. No stream has an empty key."""


@dataclass(frozen=True)
class Binding:
    """A model for one key of a monitor, or for `ANY_KEY`."""

    monitor: str
    key: bytes
    model: StreamModel

    @property
    def record_key(self) -> bytes:
        """The key in the models topic, under which a later binding replaces this one."""
        return record_key(self.monitor, self.key)

    def to_bytes(self) -> bytes:
        """The stored form."""
        return _ENVELOPE.seal({"monitor": self.monitor}, [self.key, self.model.sealed])

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        header, sections = _ENVELOPE.open(sealed)
        if len(sections) != 2 or not isinstance(header.get("monitor"), str):
            raise CorruptError("the model does not say which streams it is for")
        return cls(
            header["monitor"], bytes(sections[0]), StreamModel.from_bytes(bytes(sections[1]))
        )

    def describe(self) -> dict[str, Any]:
        """As JSON; `key` is null for any key."""
        return {"monitor": self.monitor, "key": key_text(self.key) or None} | self.model.describe()


def record_key(monitor: str, key: bytes) -> bytes:
    """A monitor's name holds no slash, so this is unambiguous."""
    return monitor.encode() + b"/" + key


def monitor_of(name: bytes) -> str:
    """The monitor in a `record_key`."""
    return key_text(name.partition(b"/")[0])
