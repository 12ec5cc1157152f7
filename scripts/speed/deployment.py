"""Shiftwatch as a user runs it: a configuration file, and commands."""

import re
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import yaml

from scripts.speed.bench import Site
from scripts.speed.feed import PARTITIONS, Feed
from scripts.speed.processes import Process
from scripts.speed.progress import Progress
from scripts.speed.tail import following
from tests.support.broker import free_ports
from worker.config.settings import Settings
from worker.kafka.cluster import Cluster
from worker.kafka.model_topic import published

SHIFTWATCH = sys.executable, "-m", "worker"

Alert = dict[str, Any]


class Worker(NamedTuple):
    """A `run` command."""

    process: Process
    port: int

    def probe(self, path: str) -> bool:
        """Whether it answers with 200."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            try:
                connection.request("GET", path)
                return connection.getresponse().status == 200
            except OSError:
                return False

    def wait_until_ready(self) -> None:
        self.process.wait_until(lambda: self.probe("/readyz"), "become ready")

    def longest_pause(self) -> float:
        """Of its event loop, in seconds. It must have been stopped."""
        return float(re.findall(r"the longest pause .* was (\S+) s", self.process.output)[-1])

    def stop(self) -> Counter[str]:
        """End it cleanly, and give its counts."""
        self.process.stop()
        last_line = self.process.output.rpartition("stopped: ")[2].partition("\n")[0]
        return Counter({name: int(n) for name, n in re.findall(r"(\S+)=(\d+)", last_line)})


class Deployment:
    """One monitor on one feed. Whatever is not stated has its default."""

    def __init__(
        self,
        site: Site,
        feed: Feed,
        monitor: Mapping[str, object] | None = None,
        **settings: object,
    ) -> None:
        self.site, self.feed, self.cluster = site, feed, site.bench.cluster
        self.changelog = f"{site.name}.state.{feed.topic}"
        self._config = site.folder / "shiftwatch.yaml"
        if site.bench.scale != 1:
            settings["checkpoint_interval"] = site.bench.interval
        settings |= {"bootstrap": self.cluster.bootstrap, "app_id": site.name, "log_format": "text"}
        settings["monitors"] = [{"topics": [feed.topic], **(monitor or {})}]
        self._config.write_text(yaml.safe_dump(settings))
        for output in ("alerts", "dead-letters"):  # so that they can be followed from the start
            self.cluster.create(f"{site.name}.{output}", 1)

    def disk(self, number: int = 0) -> Path:
        """A worker's data directory."""
        return self.site.folder / f"disk{number}"

    def start(self, disk: int = 0, variables: Mapping[str, str] | None = None) -> Worker:
        """Start a worker, and do not wait for it."""
        (port,) = free_ports(1)
        flags = "--config", self._config, "--data-dir", self.disk(disk), "--http-port", str(port)
        return Worker(self.site.launch("worker", [*SHIFTWATCH, "run", *flags], variables), port)

    def calibrate(self, *flags: str) -> Process:
        """Start `calibrate`, which publishes its models."""
        call = *SHIFTWATCH, "calibrate", "--config", str(self._config), *flags
        return self.site.launch("calibrate", call)

    def count_models(self) -> int:
        """How many are in force. The topic's other records, such as removals, do not count."""
        settings = Settings(bootstrap=self.cluster.bootstrap, app_id=self.site.name)
        return sum(current for _, _, current in published(Cluster(settings)))

    @contextmanager
    def running(self) -> Iterator[tuple[Worker, Progress]]:
        """A worker that is ready. The block should stop it; otherwise it is killed."""
        with self.progress() as progress, closing((worker := self.start()).process):
            worker.wait_until_ready()
            yield worker, progress

    def catch_up(self, worker: Worker, progress: Progress) -> float:
        """Wait until all that has been written is scored, and give the seconds that took."""
        began = time.monotonic()
        self.feed.send(self.feed.in_turn(0), beacons=True)
        worker.process.wait_until(lambda: all(progress.reached(self.feed.ends)), "catch up")
        return time.monotonic() - began

    @contextmanager
    def progress(self) -> Iterator[Progress]:
        """Follow the answers to beacons, from now on."""
        progress = Progress(PARTITIONS)
        with following(self.cluster, f"{self.site.name}.dead-letters", progress.take):
            yield progress

    @contextmanager
    def alerts(self) -> Iterator[list[tuple[float, Alert]]]:
        """Collect the alerts from now on, each with the time at which it was consumed."""
        found: list[tuple[float, Alert]] = []
        with following(
            self.cluster,
            f"{self.site.name}.alerts",
            lambda now, record: found.append((now, orjson.loads(record.value() or b""))),
        ):
            yield found
