"""The probes answer while the worker's own thread is busy, as this test's is."""

from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from tests.support.broker import free_ports
from worker.config.settings import Settings
from worker.service import probes
from worker.service.pulse import Pulse


def statuses(port):
    found = []
    for route in "healthz", "readyz":
        try:
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{route}") as answer:
                found.append(answer.status)
        except HTTPError as error:
            found.append(error.code)
    return found


def test_probes_tell_starting_from_ready_and_busy_from_stuck(monkeypatch):
    (port,), pulse = free_ports(1), Pulse()
    with probes.serving_probes(Settings(http_port=port), pulse):
        assert statuses(port) == [200, 503]
        pulse.ready = True
        assert statuses(port) == [200, 200]
        monkeypatch.setattr(probes, "STUCK_SECONDS", pulse.pause)
        assert statuses(port) == [503, 503]
