"""Probes, metrics, the view of a stream and the JSON log, of real workers."""

import json
import signal
import socket

import pytest

from tests.support.broker import free_ports, from_jars
from tests.support.data import interleaved, series
from tests.support.deployment import Deployment, wait_until
from tests.support.http import Client
from tests.support.pipelines import SMALL


def serving(app, **settings):
    (port,) = free_ports(1)
    return app.start("--http-port", port, **settings), Client(port)


def test_metrics_views_and_log_agree_with_the_topics_through_a_recovery(app, model):
    sensors = app.topic("sensors")
    app.publish(model, b"key-known", "pumps")
    steps = {"key-known": [100], "key-loud": [200], "key-muted": [200], "key-calm": []}
    traffic = interleaved({key: series(i, 300, at) for i, (key, at) in enumerate(steps.items())})
    traffic += [*interleaved({"key-new": series(9, 40)}), (b"key-new", b"junk"), (None, b"1")]
    app.send(sensors, traffic)
    pumps = SMALL | {"name": "pumps", "topics": [sensors], "muted_keys": ["key-muted"]}
    slow = {"name": "slow", "topics": [sensors], "warmup": 1000}
    settings = {"monitors": [pumps, slow], "http_streams": True, "log_format": "auto"}
    worker, client = serving(app, **settings)
    worker.wait_for_log("watching")
    assert client.probes() == (200, 200)
    app.wait_for_commit(sensors, len(traffic))
    wait_until(lambda: client.scrape().values("lag_records") == [0, 0], "a lag of 0")

    scrape, alerts = client.scrape(), app.raw_alerts()
    assert scrape.total("records_total", topic=sensors) == len(traffic)
    assert scrape.values("samples_total") == [1240, 1240]
    assert scrape.total("alerts_total", monitor="pumps", type="change") == len(alerts) == 2
    assert scrape.total("alerts_total") == 2
    assert scrape.total("muted_alerts_total", monitor="pumps", type="change") == 1
    assert scrape.total("dead_letters_total") == len(app.read(f"{app.app_id}.dead-letters")) == 4
    assert scrape.values("dead_letters_total", reason="not_json") == [1, 1]
    assert scrape.values("keys", monitor="pumps") == [1, 3, 1]
    assert scrape.total("keys", monitor="slow", phase="learning") == 5
    watched = scrape.total("watched_samples_total", monitor="pumps")
    assert 600 < watched <= 900
    assert scrape.values("budgeted_false_alarms_total") == [pytest.approx(watched / 1e5), 0]
    assert scrape.total("checkpoint_duration_seconds_count") >= 2
    assert scrape.total("events_total", event="models_read") == 1
    assert scrape.values("recovery_progress_ratio") == [1, 1]
    assert "key-" not in scrape.text
    for value, ignored in (b"junk", 1), (None, 0):
        app.send(f"{app.app_id}.models", [(b"pumps/key-absent", value)])
        wait_until(lambda n=ignored: client.scrape().total("ignored_models") == n, "the model")

    assert [view["monitor"] for view in client.streams("key=key-known")] == ["pumps", "slow"]
    (view,) = client.streams(f"key=key-known&monitor=pumps&topic={sensors}")
    (alert,) = [alert for alert in alerts if alert["key"] == "key-known"]
    assert (view["phase"], view["samples"], view["model"]) == ("calibrated", 300, model.id)
    assert view["statistic"] < view["threshold"] == alert["threshold"]
    assert view["partition"] == alert["source"]["partition"]
    status, text = client.get("/stream?key=absent")
    assert (status, f"{sensors}[0], {sensors}[1]" in text) == (404, True)

    worker.stop()
    lines = [json.loads(line) for line in worker.log.splitlines()]
    assert lines[-1]["counts"]["alerts"] == 2
    assert {line["topic"] for line in lines if line["level"] == "warning"} == {sensors}

    worker, client = serving(app, data_dir="empty", **settings)
    worker.wait_for_log("watching")
    unknown = {"in_memory": False, "statistic": None, "held": None}
    assert client.streams("key=key-known&monitor=pumps") == [view | unknown]


def test_worker_that_cannot_connect_is_alive_until_it_says_why_in_json(app):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        settings = {"bootstrap": address, "broker_timeout": 2, "log_format": "json"}
        worker, client = serving(app, monitors=[{"topics": ["sensors"]}], **settings)
        wait_until(lambda: client.get("/healthz")[0] == 200, "the probe")
        assert client.get("/readyz") == (503, "not ready: it is connecting\n")
        assert client.scrape().total("alerts_total") == 0
        assert "set http_streams" in client.get("/stream?key=k")[1]
        assert worker.process.wait(60) == 1
    last = [json.loads(line) for line in worker.log.splitlines()][-1]
    assert (last["level"], address in last["message"]) == ("error", True)


def test_broker_that_stops_answering_makes_a_worker_unready_until_it_is_back(tmp_path):
    with from_jars(tmp_path / "kafka") as (node,):
        app = Deployment(node.address, tmp_path)
        try:
            sensors = app.topic("sensors", 1)
            worker, client = serving(app, monitors=[{"topics": [sensors]}], session_timeout=2)
            worker.wait_for_log("watching")
            node.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: "has not answered" in client.get("/readyz")[1], "unreadiness")
            assert client.probes() == (200, 503)
            node.process.send_signal(signal.SIGCONT)
            wait_until(lambda: client.probes() == (200, 200), "readiness")
            app.send(sensors, [(b"k", b"1")])
            wait_until(lambda: client.scrape().total("samples_total") == 1, "the sample")
        finally:
            app.close()
