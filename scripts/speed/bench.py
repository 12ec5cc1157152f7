"""What every scenario is given: the cluster, a folder, and the size of the run."""

import secrets
import shutil
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from scripts.speed.cluster import Cluster
from scripts.speed.feed import Feed
from scripts.speed.figures import MeasurementError
from scripts.speed.processes import Process
from worker.config.settings import Settings

_FEWEST_KEYS = 64
_SHORTEST_INTERVAL = 2.0


@dataclass
class Bench:
    """At a `scale` of 1, every size is the stated one and the checkpoint interval the default."""

    cluster: Cluster
    folder: Path
    scale: float
    runs: int
    seed: int
    processes: list[Process] = field(default_factory=list)
    ended: threading.Event = field(default_factory=threading.Event)

    @property
    def interval(self) -> float:
        """Seconds between checkpoints."""
        return self.seconds(Settings().checkpoint_interval, _SHORTEST_INTERVAL)

    def keys(self, stated: int) -> int:
        """A number of keys, to scale."""
        return max(round(stated * self.scale), _FEWEST_KEYS)

    def seconds(self, stated: float, least: float) -> float:
        """A length of time, to scale."""
        return max(stated * self.scale, least)

    @contextmanager
    def site(self, purpose: str) -> Iterator["Site"]:
        """A name and a folder. All that is made under them goes at the end."""
        name = f"speed-{secrets.token_hex(4)}-{purpose}"
        with self.cluster.reserved(name), ExitStack() as stack:
            (folder := self.folder / name).mkdir()
            stack.callback(shutil.rmtree, folder)
            yield Site(self, name, folder, stack)

    def close(self) -> None:
        """End every process, which also ends a scenario in another thread."""
        self.ended.set()
        for process in self.processes:
            process.close()


@dataclass
class Site:
    """One app id, with its topics, files and processes."""

    bench: Bench
    name: str
    folder: Path
    stack: ExitStack

    def feed(self, purpose: str, keys: int, alike: bool = False, draw: int = 0) -> Feed:
        """A new sensor topic. Feeds of the same `draw` have the same readings."""
        seed = self.bench.seed << 8 | draw
        feed = Feed(self.bench.cluster, f"{self.name}.{purpose}", keys, seed, alike)
        return self.stack.enter_context(closing(feed))

    def launch(
        self, title: str, call: Sequence[str | Path], variables: Mapping[str, str] | None = None
    ) -> Process:
        """Start a program."""
        if self.bench.ended.is_set():
            raise MeasurementError("the benchmark has been stopped")
        log = self.folder / f"{title}.{len(self.bench.processes)}.log"
        process = self.stack.enter_context(closing(Process(call, log, variables)))
        self.bench.processes.append(process)
        return process
