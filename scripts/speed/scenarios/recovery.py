"""From the start of a process until it has scored a batch on every partition."""

import shutil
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

    seconds, output = _restart(deployment)
    yield Figure(f"{feed.keys:,} keys, disk kept after SIGTERM", seconds, "s", most=10)
    yield Figure("Kernels loaded from the cache", output.count("[cache] data loaded"), least=1)
    yield Figure("Kernels compiled", output.count("[cache] data saved"), most=0)

    shutil.rmtree(deployment.disk())
    yield Figure("The changelog", deployment.cluster.size(deployment.changelog) / MIB, "MiB")
    yield Figure(f"{feed.keys:,} keys, onto an empty disk", _restart(deployment)[0], "s", most=30)

    with deployment.running() as (worker, progress):
        feed.rotate(2 * feed.keys)  # the worker is killed with this scored, and not all stored
        deployment.catch_up(worker, progress)
    seconds, _ = _restart(deployment)
    yield Figure(f"{feed.keys:,} keys, disk kept after kill -9", seconds, "s", most=10)
    fleet.note_caught_up()


def _restart(deployment: Deployment) -> tuple[float, str]:
    """The seconds that a start takes, and the worker's output until it has caught up."""
    deployment.feed.rotate(_FIRST_BATCHES)
    with deployment.progress() as progress:
        worker = deployment.start(variables={"NUMBA_DEBUG_CACHE": "1"})
        with closing(worker.process):
            deployment.catch_up(worker, progress)
            worker.stop()
    return progress.all_started() - worker.process.started, worker.process.output
