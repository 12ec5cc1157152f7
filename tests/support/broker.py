"""A real Kafka broker on loopback: in a container if a Docker engine answers, else from jars."""

import fcntl
import os
import random
import shutil
import socket
import subprocess
import time
from base64 import urlsafe_b64encode
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import docker

KAFKA_VERSION = "4.4.0"
PORTS = range(20_000, 30_000)
PORT_BLOCKS = 16
QUICK_START = "-Xmx768m", "-XX:TieredStopAtLevel=1"

POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>shiftwatch</groupId><artifactId>test-broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>"""

PROPERTIES = {
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.backoff.ms": "300",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
}


class NoBrokerError(Exception):
    pass


@contextmanager
def running_broker(folder):
    """Gives the address of a plain broker."""
    if engine_answers():
        with in_container() as address:
            yield address
    else:
        with from_jars(folder) as (node,):
            yield node.address


def engine_answers():
    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


@contextmanager
def in_container():
    from testcontainers.community.kafka import KafkaContainer
    from testcontainers.core.config import testcontainers_config

    testcontainers_config.ryuk_disabled = True  # the reaper would listen on every interface
    container = KafkaContainer().with_kraft()
    container.ports = dict.fromkeys(container.ports, ("127.0.0.1", None))
    for name, value in PROPERTIES.items():
        container.with_env("KAFKA_" + name.upper().replace(".", "_"), value)
    with container:
        yield container.get_bootstrap_server()


def cache_folder():
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shiftwatch"


def jar_folder():
    return cache_folder() / f"kafka-{KAFKA_VERSION}"


def jars():
    target = jar_folder()
    target.parent.mkdir(parents=True, exist_ok=True)
    with (target.parent / "download.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # one test worker downloads, and the others wait
        if not target.is_dir():
            download_jars(target)
    return target


def download_jars(target):
    with TemporaryDirectory(dir=target.parent) as scratch:
        Path(scratch, "pom.xml").write_text(POM)
        goal = ["dependency:copy-dependencies", "-DoutputDirectory=jars"]
        subprocess.run(["mvn", "--batch-mode", "--quiet", *goal], cwd=scratch, check=True)
        Path(scratch, "jars").rename(target)


def free_ports(count):
    """Loopback ports that stay free until they are used.

    Each test worker has its own block, below the range that the system gives to connections.
    """
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    block = PORTS[worker % PORT_BLOCKS :: PORT_BLOCKS]
    shuffled = random.SystemRandom().sample(block, len(block))  # for two test runs at once
    return list(islice(filter(is_free, shuffled), count))


def is_free(port):
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


class Node:
    """One Kafka process, both broker and controller. Its data outlives `kill`."""

    def __init__(self, folder, address, properties, java=QUICK_START):
        self.address = address
        self.process = None
        self._folder = folder
        self._config, self._log = folder / "server.properties", folder / "broker.log"
        self._java = ["java", *java, "-cp", f"{jars()}/*"]
        folder.mkdir(parents=True, exist_ok=True)
        properties = properties | {"log.dirs": folder / "data"}
        self._config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))

    def format(self, cluster_id, arguments):
        tool = "kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", self._config
        if self._run(*tool, *arguments).wait():
            raise NoBrokerError(f"Kafka needs Java 17 or later:\n{self._log.read_text()[-2000:]}")

    def start(self):
        self.process = self._run("kafka.Kafka", self._config)
        return self

    def wait_until_started(self):
        deadline = time.monotonic() + 120
        while "Kafka Server started" not in (log := self._log.read_text()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise NoBrokerError(f"Kafka did not start:\n{log[-2000:]}")
            time.sleep(0.2)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _run(self, *arguments):
        with self._log.open("wb") as output:
            call = [*self._java, *arguments]
            return subprocess.Popen(call, stdout=output, stderr=output, cwd=self._folder)


@contextmanager
def from_jars(folder, size=1, properties=None, format_arguments=(), java=QUICK_START):
    """The running nodes of a cluster."""
    if not (shutil.which("java") and (jar_folder().is_dir() or shutil.which("mvn"))):
        raise NoBrokerError(
            "These tests need a Kafka broker. Install Java 17 and Maven (on Debian: apt-get "
            "install openjdk-17-jre-headless maven). For most of them a Docker engine will also do."
        )
    addresses = [f"127.0.0.1:{port}" for port in free_ports(2 * size)]
    plain, controllers = addresses[:size], addresses[size:]
    common = PROPERTIES | {
        "process.roles": "broker,controller",
        "controller.quorum.voters": ",".join(f"{i}@{at}" for i, at in enumerate(controllers, 1)),
        "controller.listener.names": "CONTROLLER",
    }
    nodes = []
    for i, (address, controller) in enumerate(zip(plain, controllers, strict=True), 1):
        own = {"node.id": i, "listeners": f"PLAINTEXT://{address},CONTROLLER://{controller}"}
        nodes.append(Node(folder / f"node{i}", address, common | own | (properties or {}), java))
    cluster_id = urlsafe_b64encode(b"\0" + os.urandom(15)).decode().rstrip("=")
    try:
        for node in nodes:
            node.format(cluster_id, format_arguments)
        for node in [node.start() for node in nodes]:
            node.wait_until_started()
        yield nodes
    finally:
        for node in nodes:
            node.kill()
