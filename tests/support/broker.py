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
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
}


class NoBrokerError(Exception):
    pass


def running_broker(folder):
    """A context manager that gives the broker's address."""
    if engine_answers():
        return in_container()
    if not (shutil.which("java") and (jar_folder().is_dir() or shutil.which("mvn"))):
        raise NoBrokerError(
            "The integration tests need a Kafka broker. Start a Docker engine, or install Java 17 "
            "and Maven (on Debian: apt-get install openjdk-17-jre-headless maven)."
        )
    return from_jars(folder)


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


def jar_folder():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "shiftwatch" / f"kafka-{KAFKA_VERSION}"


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


@contextmanager
def from_jars(folder):
    port, controller = free_ports(2)
    properties = PROPERTIES | {
        "process.roles": "broker,controller",
        "node.id": "1",
        "controller.quorum.voters": f"1@127.0.0.1:{controller}",
        "controller.listener.names": "CONTROLLER",
        "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}",
        "log.dirs": folder / "data",
    }
    config, log = folder / "server.properties", folder / "broker.log"
    config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
    java = ["java", "-Xmx768m", "-XX:TieredStopAtLevel=1", "-cp", f"{jars()}/*"]
    cluster_id = urlsafe_b64encode(b"\0" + os.urandom(15)).decode().rstrip("=")
    with log.open("wb") as output:
        options = {"stdout": output, "stderr": output, "cwd": folder}
        formatting = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", config]
        if subprocess.run([*java, *formatting], **options).returncode:
            raise NoBrokerError(f"Kafka needs Java 17 or later:\n{log.read_text()[-2000:]}")
        process = subprocess.Popen([*java, "kafka.Kafka", config], **options)
    try:
        deadline = time.monotonic() + 120
        while "Kafka Server started" not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise NoBrokerError(f"Kafka did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.2)
        yield f"127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()
