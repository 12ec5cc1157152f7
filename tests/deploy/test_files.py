"""The Dockerfile, the Compose file and the examples, as far as they can be checked unrun."""

import re
import runpy
import subprocess

import pytest

from detectors import DETECTORS
from tests.deploy.stack import ROOT, compose_model
from tests.support.broker import KAFKA_VERSION
from tests.support.tools import program
from worker.config.loading import load_settings
from worker.config.settings import Monitor

EXAMPLES = sorted((ROOT / "deploy/examples").iterdir())


def test_dockerfile_passes_hadolint():
    subprocess.run([program("hadolint"), ROOT / "deploy/Dockerfile"], check=True)


def test_build_context_is_what_the_dockerfile_copies():
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", (ROOT / "deploy/Dockerfile").read_text(), re.M)
    copied = {source for line in lines for source in line.split()}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert all((ROOT / source).exists() for source in copied)


def test_script_that_compiles_the_kernels_imports_and_covers_every_detector():
    monitors = runpy.run_path(ROOT / "deploy/compile_kernels.py")["_MONITORS"]
    used = {d.name for monitor in monitors for d in Monitor.model_validate(monitor).detectors}
    assert used == set(DETECTORS)


def test_stack_is_published_on_loopback_alone_and_has_the_kafka_of_the_tests():
    services = compose_model()["services"]
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert {port["host_ip"] for port in ports} == {"127.0.0.1"}
    assert services["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_example_is_enough_for_a_worker(path):
    settings = load_settings(path, {}, {})
    settings.require_topics()
    assert settings.servers
    assert settings.security.uses_tls == (path.stem == "secured")
