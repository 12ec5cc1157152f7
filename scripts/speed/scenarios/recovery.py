"""From the start of a process until it has scored a batch on every partition."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing

from scripts.speed.deployment import Deployment
from scripts.speed.figures import MIB, Figure
from scripts.speed.fleets import Fleets

_FIRST_BATCHES = 800


def measure(fleets: Fleets) -> Iterator[Figure]:
    fleet = fleets.large
    deployment, feed = fleet.deployment, fleet.deployment.feed
    with deployment.running() as (worker, progress):
        deployment.catch_up(worker, progress)
        worker.stop()

    seconds, _, output = _restart(deployment)
    yield Figure(f"{feed.keys:,} keys, disk kept after SIGTERM", seconds, "s", most=10)
    yield Figure("Kernels loaded from the cache", output.count("[cache] data loaded"), least=1)
    yield Figure("Kernels compiled", output.count("[cache] data saved"), most=0)

    stored = sum(path.stat().st_size for path in deployment.disk().rglob("*") if path.is_file())
    yield Figure("The data directory", stored / MIB, "MiB")
    shutil.rmtree(deployment.disk())
    yield Figure("The changelog", deployment.cluster.size(deployment.changelog) / MIB, "MiB")
    yield Figure(f"{feed.keys:,} keys, onto an empty disk", _restart(deployment)[0], "s", most=30)

    with deployment.running() as (worker, progress):
        # The worker is killed with this scored, and not all stored.
        feed.rotate(2 * feed.keys, beacon_every=_FIRST_BATCHES)
        deployment.catch_up(worker, progress)
    seconds, caught_up, _ = _restart(deployment)
    yield Figure(f"{feed.keys:,} keys, disk kept after kill -9", seconds, "s", most=10)
    yield Figure("The same, until two samples of every key are scored", caught_up, "s")
    fleet.note_caught_up()


def _restart(deployment: Deployment) -> tuple[float, float, str]:
    """The seconds until every partition is scored, and until it has caught up; and the output."""
    deployment.feed.rotate(_FIRST_BATCHES)
    with deployment.progress() as progress:
        worker = deployment.start(variables={"NUMBA_DEBUG_CACHE": "1"})
        with closing(worker.process):
            deployment.catch_up(worker, progress)
            caught_up = time.monotonic() - worker.process.started
            worker.stop()
    return progress.all_started() - worker.process.started, caught_up, worker.process.output
