"""The routes answer while the worker's own thread is busy, as this test's is."""

import asyncio
import re
import socket
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.broker import free_ports
from tests.support.http import Client
from tests.support.tools import program
from worker.config.settings import Settings
from worker.envelope import CorruptError
from worker.errors import ShiftwatchError
from worker.faust_bridge.batch import Place
from worker.monitoring import enquiries, pulse
from worker.monitoring.meters import Meters
from worker.monitoring.metrics import EVENTS
from worker.monitoring.routes import application
from worker.monitoring.server import serving

ROOT = Path(__file__).parents[2]


@pytest.fixture
def site(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(pulse, "time", SimpleNamespace(monotonic=lambda: clock.now))
    settings = Settings(http_streams=True, monitors=[{"topics": ["sensors"]}])
    parts = {
        "pulse": pulse.Pulse(settings.session_timeout),
        "meters": Meters(settings),
        "enquiries": enquiries.Enquiries(),
    }
    (port,) = free_ports(1)
    loop = asyncio.new_event_loop()
    with serving(application(settings, **parts), "127.0.0.1", port):
        yield SimpleNamespace(client=Client(port), clock=clock, loop=loop, **parts)
        loop.run_until_complete(asyncio.sleep(0.01))  # for the questions that timed out
    loop.close()


def answered_by(site, ask, **methods):
    """What `ask` gives while a worker's loop is running. That loop then stands still."""

    async def work():
        site.enquiries.direct_to(SimpleNamespace(**methods))
        return await asyncio.to_thread(ask)

    return site.loop.run_until_complete(work())


def test_worker_is_alive_and_not_ready_however_long_it_connects_and_restores(site):
    site.clock.now += 3600
    assert site.client.probes() == (200, 503)
    for _ in range(5):
        site.pulse.note_answer()
        site.pulse.note_turn(scoring=False)
        site.clock.now += 10
        assert "restoring" in site.client.get("/readyz")[1]
        site.clock.now += 100
        assert site.client.probes() == (200, 503)


def test_silent_broker_makes_it_unready_and_a_stuck_loop_makes_it_dead(site):
    site.pulse.note_turn(scoring=True)
    site.clock.now += 17
    assert site.client.probes() == (200, 200)
    site.clock.now += 2
    assert site.client.get("/readyz") == (503, "not ready: the broker has not answered for 19 s\n")
    assert site.client.scrape().total("ready") == 0
    site.pulse.note_answer()
    assert site.client.probes() == (200, 200)
    site.clock.now += 102
    site.pulse.note_answer()
    assert site.client.probes() == (503, 503)


def test_stuck_worker_is_still_scraped_and_its_checkpoints_age(site, monkeypatch):
    standings = {Place("sensors", 0): enquiries.Standing(1, 7, time.monotonic())}
    before = answered_by(site, site.client.scrape, standings=lambda: standings)
    monkeypatch.setattr(enquiries, "_PATIENCE", 0.01)
    site.meters.monitors["default"]["samples"] += 5
    after = site.client.scrape()
    assert (after.total("lag_records"), after.total("samples_total")) == (7, 5)
    assert after.total("checkpoint_age_seconds") > before.total("checkpoint_age_seconds")
    assert site.client.get("/stream?key=k")[0] == 503


def test_partition_that_is_being_restored_has_progress_and_no_lag(site):
    standings = {Place("sensors", 3): enquiries.Standing(0.25)}
    scrape = answered_by(site, site.client.scrape, standings=lambda: standings)
    assert scrape.values("recovery_progress_ratio", topic="sensors", partition="3") == [0.25]
    assert scrape.values("lag_records") == scrape.values("checkpoint_age_seconds") == []


def test_scrape_passes_promtool_and_has_just_the_documented_metrics(site):
    scrape = site.client.scrape()
    check = [program("promtool"), "check", "metrics"]
    result = subprocess.run(check, input=scrape.text, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    page = (ROOT / "docs" / "monitoring.md").read_text()
    names = set(re.findall(r"^# TYPE (shiftwatch_\w+)", scrape.text, re.MULTILINE))
    assert names == set(re.findall(r"^\| `(shiftwatch_\w+)`", page, re.MULTILINE))
    assert not set(EVENTS) - set(re.findall(r"`(\w+)`", page))


def test_every_count_of_the_worker_is_in_a_metric():
    folders = (ROOT / "worker" / name for name in ("pipeline", "service", "kafka"))
    source = "".join(path.read_text() for folder in folders for path in folder.rglob("*.py"))
    counted = set(re.findall(r'counts\["(\w+)"\] \+=', source))
    from_events = {"changes_filtered", "changes_merged"}
    assert counted - {"samples", "watched", "remarks"} == set(EVENTS) - from_events


@pytest.mark.parametrize("query", ["", "?key=", "?monitor=m", "?key=k&phase=learned"])
def test_wrong_question_about_a_stream_is_told_the_right_one(site, query):
    status, text = site.client.get(f"/stream{query}")
    assert (status, "/stream?key=KEY" in text) == (400, True)


def test_key_may_be_any_bytes(site):
    def describe(key):
        return {Place("sensors", 0): [{"key": key.hex()}]}

    found = answered_by(site, lambda: site.client.streams("key=%FF%2B%C3%A9/"), describe=describe)
    assert found == [{"topic": "sensors", "partition": 0, "key": "ff2bc3a92f"}]


def test_damaged_state_is_named(site):
    def describe(_):
        raise CorruptError("its checksum is wrong")

    status, text = answered_by(site, lambda: site.client.get("/stream?key=k"), describe=describe)
    assert (status, "its checksum is wrong" in text) == (500, True)


def test_nothing_can_be_written_and_no_table_is_served(site):
    assert site.client.get("/stream?key=k", "DELETE")[0] == 405
    assert site.client.get("/table/")[0] == 404


def test_port_in_use_is_named():
    settings = Settings()
    routes = application(settings, pulse.Pulse(1), Meters(settings), enquiries.Enquiries())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = pytest.raises(ShiftwatchError, match=f"127.0.0.1:{port}: .*in use")
        with refused, serving(routes, "127.0.0.1", port):
            pass
