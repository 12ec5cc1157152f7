"""The demo's steps, taken with the commands that a user would run."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from worker.config.loading import security_variables
from worker.config.settings import Settings
from worker.demo import fleet
from worker.demo.stage import stage
from worker.errors import ShiftwatchError
from worker.kafka.alert_topic import read_alerts
from worker.kafka.group_offsets import group_offsets
from worker.kafka.sending import send_all
from worker.kafka.topics import existing_topic

log = logging.getLogger(__name__)

_PATIENCE = 180.0


def play(base: Settings) -> list[dict[str, Any]]:
    """Take the fleet through a cluster, and return what the alerts topic then holds."""
    with stage(base) as cluster, TemporaryDirectory(prefix="shiftwatch-demo-") as name:
        settings, folder = cluster.settings, Path(name)
        monitor = settings.only_monitor()
        reference = existing_topic(cluster, monitor.reference_topics[0])
        sensors = existing_topic(cluster, monitor.topics[0])
        _write_config(folder, settings)

        log.info("1. Sending healthy readings to a reference topic at %s", settings.servers)
        send_all(cluster, reference, fleet.messages(monitor.seed, live=False))

        log.info("2. Calibrating a model for each pump that has a reference")
        with _command(folder, settings, "calibrate") as process:
            process.wait()

        log.info("3. Starting a worker, and sending live readings with planted changes")
        with _command(folder, settings, "run") as process:
            sent = send_all(cluster, sensors, fleet.messages(monitor.seed, live=True))
            deadline = time.monotonic() + _PATIENCE
            while sum(group_offsets(cluster, sensors).values()) < sent and process.poll() is None:
                if time.monotonic() > deadline:
                    raise ShiftwatchError(f"the worker did not finish within {_PATIENCE:g} s")
                time.sleep(0.2)

        log.info("4. Reading the alerts topic\n")
        return list(read_alerts(cluster))


def _write_config(folder: Path, settings: Settings) -> None:
    tree = settings.model_dump(mode="json", exclude_unset=True, exclude={"security"})
    tree |= {"data_dir": str(folder / "data"), "checkpoint_interval": 0.5, "session_timeout": 6}
    tree["log_format"] = "text"  # a person reads it, if the worker fails
    (folder / "demo.yaml").write_text(yaml.safe_dump(tree))


@contextmanager
def _command(folder: Path, settings: Settings, name: str) -> Iterator[subprocess.Popen[bytes]]:
    """A `shiftwatch` process, which is stopped on leaving and must end well."""
    # The user's own settings must not point the demo at their topics.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SHIFTWATCH_")}
    # Not in the file or the arguments, where others could read a password.
    environment |= security_variables(settings.security)
    # -P keeps a `worker` in the current folder from being taken for this package.
    call = [sys.executable, "-P", "-m", "worker", name, "--config", str(folder / "demo.yaml")]
    path = folder / f"{name}.log"
    with path.open("wb") as output:
        process = subprocess.Popen(call, env=environment, stdout=output, stderr=output)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
    if process.wait():
        sys.stderr.write(path.read_text(errors="replace"))
        raise ShiftwatchError(f"`shiftwatch {name}` ended with status {process.returncode}")
