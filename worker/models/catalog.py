"""The published models, with enough of their history to repeat the work of a crashed worker."""

from dataclasses import dataclass

from worker.models.binding import ANY_KEY, record_key
from worker.models.stream_model import StreamModel

_VERSIONS_KEPT = 3


class Catalog:
    """Versions of each binding, by their offset in the models topic."""

    def __init__(self) -> None:
        self.version = 0
        """The offset after the latest entry."""
        self._history: dict[bytes, list[tuple[int, StreamModel | None]]] = {}

    def add(self, offset: int, name: bytes, model: StreamModel | None) -> None:
        """Enter a binding by its record key. None withdraws it."""
        versions = self._history.setdefault(name, [])
        versions.append((offset, model))
        del versions[:-_VERSIONS_KEPT]
        self.version = offset + 1

    def find(self, monitor: str, key: bytes, version: int) -> StreamModel | None:
        """The key's own model, or else the monitor's shared one, as of `version`."""
        for name in (record_key(monitor, key), record_key(monitor, ANY_KEY)):
            known = [model for offset, model in self._history.get(name, ()) if offset < version]
            if known and known[-1]:
                return known[-1]
        return None


@dataclass(frozen=True, eq=False)
class Edition:
    """One monitor's view of a catalog at one version. Later entries do not change it."""

    catalog: Catalog
    monitor: str
    version: int

    def model_for(self, key: bytes, *, had_one: bool = False) -> StreamModel | None:
        """The key's model. If it `had_one` that is gone by compaction, the successor stands in."""
        model = self.catalog.find(self.monitor, key, self.version)
        if model is None and had_one:
            return self.catalog.find(self.monitor, key, self.catalog.version)
        return model
