"""The Compose stack's own commands and settings, and `simulate`, on real Kafka."""

import json
import re
import signal
import subprocess
import sys
from collections import Counter
from datetime import datetime

from confluent_kafka.admin import NewTopic

from tests.support.commands import COMMAND, clean_environment, shiftwatch
from tests.support.deployment import Deployment, wait_until
from worker.demo.verdict import LONGEST_DELAY


def test_stack_alerts_on_the_first_change_that_its_fleet_plants(stack):
    (published,) = stack.services["kafka"]["ports"]
    host = Deployment(stack.local(f"{published['host_ip']}:{published['target']}"), stack.folder)
    # Kafka's own tool, which the `topic` service runs, is not among the broker's jars.
    creation = stack.services["topic"]["command"]
    topic, partitions = (creation[creation.index(flag) + 1] for flag in ("--topic", "--partitions"))
    settings = dict(word.split("=") for word in creation if "=" in word)
    request = NewTopic(topic, int(partitions), config=settings)
    host.admin.create_topics([request])[topic].result()
    wait_until(lambda: topic in host.admin.list_topics().topics, "the topic")

    *_, flag, probe = stack.services["worker"]["healthcheck"]["test"]
    check = [sys.executable, flag, stack.local(probe)]
    with stack.running("worker") as worker, stack.running("fleet"):

        def is_healthy():
            assert worker.poll() is None
            return subprocess.run(check, capture_output=True).returncode == 0

        wait_until(is_healthy, "the worker's health check")
        with stack.running("alerts"):
            alert, *_ = wait_until(lambda: stack.printed("alerts"), "an alert", 200)

    change = next(change for change in stack.printed("fleet") if change["key"] == alert["key"])
    assert 0 <= alert["index"] - change["change_index"] <= LONGEST_DELAY
    assert alert["channels"][0]["name"] == change["channel"]

    # Every message that the fleet claims is there, and the change is where it says.
    records = host.read(topic)
    (sent,) = re.findall(r"sent (\d+) messages", (stack.folder / "fleet.log").read_text())
    assert Counter(r.key() for r in records) == {
        b"pump-0%d" % n: int(sent) / 4 for n in (1, 2, 3, 4)
    }
    times = [json.loads(r.value())["ts"] for r in records if r.key().decode() == change["key"]]
    planted_at = datetime.fromisoformat(change["changed_at"]).timestamp()
    assert planted_at == times[change["change_index"]]


def test_simulate_creates_its_topic_only_when_asked(stack):
    address = stack.local("kafka:19092")
    arguments = "simulate", "--bootstrap", address, "--topic", "new"
    assert "pass --create PARTITIONS" in shiftwatch(*arguments, status=1).stderr
    call = [*COMMAND, *arguments, "--create", "3", "--pumps", "2", "--rate", "0.001"]
    with subprocess.Popen(call, stderr=subprocess.PIPE, env=clean_environment()) as process:
        try:
            assert any(line.startswith(b"sending") for line in process.stderr)
            process.send_signal(signal.SIGINT)  # in a wait of a quarter of an hour
            assert process.wait(30) == 0
        finally:
            process.kill()
    ends = Deployment(address, stack.folder).ends("new")
    assert (len(ends), sum(ends.values())) == (3, 2)
