"""The folders in which a worker keeps its copies of partitions' state."""

import fcntl
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from worker.faust_bridge.batch import Place


class Copies:
    """Knows the folders of the watched topics alone. A data directory may hold others' too."""

    def __init__(self, folders: Mapping[Place, Path]) -> None:
        self.folders = folders

    def sizes(self) -> dict[Place, int]:
        """The bytes of each copy that there is."""
        sizes = {}
        for place, folder in self.folders.items():
            with suppress(OSError):
                sizes[place] = sum(file.stat().st_size for file in folder.iterdir())
        return sizes

    def keep_only(self, places: Collection[Place]) -> list[Place]:
        """Delete the other copies, and say which. Each rebalance would leave more of them.

        This process must have closed them: a lock does not keep out its own holder.
        """
        deleted = []
        for place, folder in self.folders.items():
            # Renamed first, since a copy with some of its files gone might open as if whole.
            discarded = folder.with_name(f"{folder.name}.discarded")
            shutil.rmtree(discarded, ignore_errors=True)
            if place not in places and _move_unless_open(folder, discarded):
                shutil.rmtree(discarded, ignore_errors=True)
                deleted.append(place)
        return deleted


def _move_unless_open(folder: Path, to: Path) -> bool:
    try:
        with (folder / "LOCK").open("r+b") as lock:  # RocksDB's own
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            folder.rename(to)
    except OSError:
        return False
    return True
