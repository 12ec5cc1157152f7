"""The published models and resets, with enough history to repeat the work of a crashed worker."""

from dataclasses import dataclass

from worker.models.binding import ANY_KEY, record_key
from worker.models.reset import Reset, Source, reset_key
from worker.models.stream_model import StreamModel

_VERSIONS_KEPT = 3

Item = StreamModel | Reset | None


class Catalog:
    """Versions of each binding and reset, by their offset in the models topic."""

    def __init__(self) -> None:
        self.version = 0
        """The offset after the latest entry."""
        self.weight = 0
        """The bytes of memory that the models take."""
        self._history: dict[bytes, list[tuple[int, Item]]] = {}

    def add(self, offset: int, name: bytes, item: Item) -> None:
        """Enter a binding's model, or a reset, by its record key. None withdraws it."""
        versions = self._history.setdefault(name, [])
        versions.append((offset, item))
        self.weight += _weight(item)
        if len(versions) > _VERSIONS_KEPT:
            self.weight -= _weight(versions.pop(0)[1])
        self.version = offset + 1

    def find(self, monitor: str, key: bytes, version: int) -> StreamModel | None:
        """The key's own model, or else the monitor's shared one, as of `version`."""
        for name in (record_key(monitor, key), record_key(monitor, ANY_KEY)):
            if isinstance(model := self._as_of(name, version), StreamModel):
                return model
        return None

    def reset_offset(self, source: Source, key: bytes, version: int) -> int:
        """Where the key's latest reset as of `version` takes effect; 0 if there is none."""
        reset = self._as_of(reset_key(source.topic, key), version)
        return reset.offset_on(source) if isinstance(reset, Reset) else 0

    def _as_of(self, name: bytes, version: int) -> Item:
        known = [item for offset, item in self._history.get(name, ()) if offset < version]
        return known[-1] if known else None


def _weight(item: Item) -> int:
    return item.weight if isinstance(item, StreamModel) else 0


@dataclass(frozen=True, eq=False)
class Edition:
    """One monitor's view of a catalog at one version. Later entries do not change it."""

    catalog: Catalog
    monitor: str
    version: int
    source: Source | None = None
    """None for a file, which has no resets."""

    def model_for(self, key: bytes, *, had_one: bool = False) -> StreamModel | None:
        """The key's model. If it `had_one` that is gone by compaction, the successor stands in."""
        model = self.catalog.find(self.monitor, key, self.version)
        if model is None and had_one:
            return self.catalog.find(self.monitor, key, self.catalog.version)
        return model

    def reset_offset(self, key: bytes) -> int:
        """A stream that began before this offset starts afresh at it."""
        return self.catalog.reset_offset(self.source, key, self.version) if self.source else 0
