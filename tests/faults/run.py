"""One run: topics, traffic and workers, for faults to disturb."""

import random
import re
import sys
import time
from contextlib import suppress
from functools import cache
from itertools import count

import numpy as np
from confluent_kafka import KafkaException

from detectors import create
from detectors.calibration import calibrate_panel
from tests.faults.history import History
from tests.faults.traffic import Traffic
from tests.faults.verdict import verdict
from tests.support.data import NAMES, series
from tests.support.deployment import PATIENCE, Deployment, wait_until
from worker.config.settings import Settings
from worker.kafka.cluster import Cluster
from worker.kafka.model_topic import ModelPublisher
from worker.kafka.resetting import reset_from_now
from worker.models.binding import ANY_KEY, Binding
from worker.models.stream_model import Layout, StreamModel

PARTITIONS = 3
SESSION = 2


@cache
def model(number):
    detectors = [create("multiscale")]
    reference = series(number, 600) + np.array([0.1 * number, 0, 0])
    panel = calibrate_panel(reference, detectors, arl=100_000)
    return StreamModel.of(panel, Layout(NAMES, None), detectors)


class Run:
    """A worker that ends unbidden fails the run. `outage` is how long a broker stays away."""

    def __init__(self, nodes, folder, seed, outage, mutant="none"):
        self.nodes, self.outage, self.rng = nodes, outage, random.Random(seed)
        self.app = app = Deployment(",".join(node.address for node in nodes), folder, len(nodes))
        self.sensors = app.topic("sensors", PARTITIONS, retention_ms=-1)
        # "kept" has models and keeps every state as evidence; "brief" learns, holds and expires.
        brief = {"after_alert": "hold", "silent_after": "30s", "expire_after": "60s"}
        common = {"topics": [self.sensors], "warmup": 50}
        monitors = [common | {"name": "kept"}, common | {"name": "brief"} | brief]
        self._config = {"monitors": monitors, "session_timeout": SESSION, "cached_streams": 90}
        self.settings = Settings(bootstrap=app.bootstrap, app_id=app.app_id, **self._config)
        self.changelog = self.settings.changelog(self.sensors)
        self.history = History(app, self.changelog)
        self.traffic = Traffic(app.producer(), self.sensors, seed)
        self.workers = []
        self._mutant, self._models = mutant, count()
        self._cluster = Cluster(self.settings)
        self._publisher = ModelPublisher(self._cluster)

    def __enter__(self):
        self.publish_model()
        self.traffic.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.traffic.stop()
        for worker in self.app.workers:
            worker.kill()

    def start(self, data_dir=None):
        """A worker, by default on the first disk that no running one has."""
        used = {worker.data_dir.name for worker in self.workers}
        name = data_dir or next(name for i in count() if (name := f"disk{i}") not in used)
        order = self.app.folder / f"{name}.order"
        order.unlink(missing_ok=True)
        command = sys.executable, "-m", "tests.faults.rig", order, self._mutant
        self.workers.append(self.app.start(data_dir=name, command=command, **self._config))
        return self.workers[-1]

    def kill(self, worker):
        self.workers.remove(worker)
        worker.kill()

    def stop(self, worker):
        self.workers.remove(worker)
        worker.stop()

    def scale(self, size):
        """Have this many workers, all in the group."""
        while len(self.workers) > size:
            self.stop(self.rng.choice(self.workers))
        for worker in [self.start() for _ in range(size - len(self.workers))]:
            worker.wait_for_log("watching")
        self.settle()

    def await_joins(self):
        """Before an outage: a worker that finds no broker at its start exits, as it should."""
        for worker in self.workers:
            worker.wait_for_log("watching")

    def owner(self):
        """A worker that has a partition."""

        def owners():
            latest = ((w, re.findall(r"watching (\S+)", w.log)[-1:]) for w in self.workers)
            return [worker for worker, said in latest if said not in ([], ["nothing:"])]

        return self.rng.choice(wait_until(owners, "an owner"))

    def arm(self, worker, step, action):
        """Returns a function that waits for the trap to spring, and gives its partition."""
        order, earlier = worker.data_dir.with_suffix(".order"), worker.log.count("trap sprung: ")
        order.with_suffix(".new").write_text(f"{step} {action}")
        order.with_suffix(".new").rename(order)

        def sprung():
            worker.wait_for_log("trap sprung: ", earlier + 1)
            return int(re.findall(r"trap sprung: .* partition (\d+)", worker.log)[-1])

        return sprung

    def publish_model(self):
        self._publisher.add(Binding("kept", ANY_KEY, model(next(self._models) % 3)))
        self._publisher.flush()

    def publish_reset(self):
        key = self.rng.choice(self.traffic.latest_keys)
        self._publisher.reset(reset_from_now(self._cluster, self.sensors, key))
        self._publisher.flush()

    def settle(self, seconds=PATIENCE):
        """Wait until all that has been sent so far is checkpointed."""

        def offsets(read):
            with suppress(KafkaException):  # a broker is away
                if len(found := read(self.sensors)) == PARTITIONS:
                    return found
            return {}

        def reached():
            for worker in self.workers:
                assert worker.process.poll() is None, f"a worker ended:\n{worker.log[-3000:]}"
            committed = offsets(self.app.commits)
            return all(committed.get(partition, -1) >= end for partition, end in wanted.items())

        wanted = wait_until(lambda: offsets(self.app.ends), "the topic's end")
        wait_until(reached, "the group's offsets", seconds)

    def finish(self):
        """End the traffic and the workers. Returns what is wrong, and how much was compared."""
        self.settle()  # so that records follow any that a crashed worker's models still apply to
        time.sleep(0.2)
        assert self.traffic.stop()
        self.settle()
        wait_until(lambda: not self.history.update().uncovered, "stray records to be covered")
        while self.workers:
            self.stop(self.workers[-1])
        return verdict(self.app, self.settings, self.history.update())
