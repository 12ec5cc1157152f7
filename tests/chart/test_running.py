"""The rendered pods at work, against real Kafka with SCRAM over TLS."""

import os
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.chart.pods import Pod, can_confine
from tests.chart.queries import (
    TARGET_LABELS,
    grouping_labels,
    panel_queries,
    selectors,
    shown_labels,
)
from tests.chart.rendering import Release, example, template
from tests.support.broker import free_ports
from tests.support.data import interleaved, series
from tests.support.deployment import PATIENCE, Deployment, wait_until
from tests.support.secured import PASSWORD, secured_broker
from worker.models.binding import Binding

CHANGE = 100  # within the warm-up, so that only a calibrated model can see it


def life_of_a_release(release, secrets, app, folder, cleanup):
    """Installs, tests and stops it in Helm's order, and gives what was seen on the way."""
    maps = {("ConfigMap", c["metadata"]["name"]): c["data"] for c in release.all("ConfigMap")}

    def start(kind):
        claims = release.one(kind)["spec"].get("volumeClaimTemplates", ())
        pod = Pod(release.pod(kind), maps | secrets, folder / kind, claims)
        cleanup.callback(pod.kill)
        return pod

    def scrape():
        (endpoint,) = example("full").one("ServiceMonitor")["spec"]["endpoints"]
        (port,) = (p for p in release.one("Service")["spec"]["ports"] if p["name"] == "http")
        text = worker.get(port["targetPort"], endpoint["path"])[1]
        return [s for family in text_string_to_metric_families(text) for s in family.samples]

    def has_read_a_model():
        return any(s.labels.get("event") == "models_read" and s.value for s in scrape())

    def knows_its_lag():
        return any(s.name == "shiftwatch_lag_records" for s in scrape())

    (sensors,), (reference,) = (
        release.config["monitors"][0][key] for key in ("topics", "reference_topics")
    )
    app.send(reference, interleaved({"pump": series(1, 1000)}))
    worker, job = start("StatefulSet"), start("Job")
    wait_until(lambda: worker.passes("startupProbe"), "the startup probe")
    wait_until(lambda: worker.passes("readinessProbe"), "the readiness probe")
    assert job.process.wait(PATIENCE) == 0, job.log
    wait_until(has_read_a_model, "the worker to read the model")
    app.send(sensors, interleaved({"pump": series(2, 2 * CHANGE, [CHANGE])}))
    doctor = start("Pod")
    wait_until(app.raw_alerts, "an alert")
    doctor.process.wait(PATIENCE)
    seen = SimpleNamespace(app=app, sensors=sensors, worker=worker, job=job, doctor=doctor)
    seen.probes = [worker.passes(f"{kind}Probe") for kind in ("startup", "liveness", "readiness")]
    wait_until(knows_its_lag, "the end offsets, which are asked every few seconds")
    seen.samples = scrape()
    if can_confine():
        own = Path(f"/proc/{worker.process.pid}")
        mounts = [line.split() for line in (own / "mountinfo").read_text().splitlines()]
        seen.writable = {fields[4] for fields in mounts if fields[5].startswith("rw")}
    worker.process.terminate()
    worker.process.wait(worker.spec["terminationGracePeriodSeconds"])
    return seen


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with secured_broker(tmp_path_factory.mktemp("kafka")) as broker, ExitStack() as cleanup:
        app = Deployment(broker.addresses["PLAINTEXT"], folder)
        values = {
            "kafka": {"bootstrap": broker.addresses["SASLTLS"]},
            "topics": [app.topic("sensors")],
            "referenceTopics": [app.topic("reference")],
            "config": {"app_id": app.app_id, "http_port": free_ports(1)[0]},
        }
        secrets = {
            ("Secret", "kafka-ca"): {"ca.crt": (broker.certificates / "ca.crt").read_text()},
            ("Secret", "kafka-user"): {"username": "admin", "password": PASSWORD + "\n"},
        }
        rendered = template(values, base="sasl")
        # These pods share the machine's network, and the chart refuses loopback as a value.
        rendered.stdout = rendered.stdout.replace('"0.0.0.0"', '"127.0.0.1"')
        yield life_of_a_release(Release(rendered), secrets, app, folder, cleanup)


def check_probes_and_helm_test(seen):
    assert seen.probes == [True, True, True]
    assert seen.doctor.process.returncode == 0, seen.doctor.log
    assert "0 faults" in seen.doctor.log


def check_alert_is_raised_under_the_jobs_model(seen):
    _mark, record, _removal = seen.app.read(f"{seen.app.app_id}.models")
    model = Binding.from_bytes(record.value()).model
    assert model.id in seen.job.log
    (alert,) = seen.app.raw_alerts()
    assert (alert["key"], alert["type"], alert["model"]) == ("pump", "change", model.id)
    assert CHANGE <= alert["index"] < CHANGE + 20


def check_sigterm_ends_it_after_a_checkpoint(seen):
    assert seen.worker.process.returncode == 0, seen.worker.log
    assert seen.app.committed(seen.sensors) == 2 * CHANGE


def check_worker_wrote_as_its_user_to_its_volumes_alone(seen):
    user = seen.worker.spec["securityContext"]["runAsUser"] if can_confine() else os.geteuid()
    written = seen.worker.volume("/var/lib/shiftwatch").rglob("*")
    assert {path.stat().st_uid for path in written} == {user}
    if can_confine():
        assert user != 0
        kernels = "/dev", "/proc", "/sys"
        assert {path for path in seen.writable if not path.startswith(kernels)} == {
            "/tmp",
            "/var/lib/shiftwatch",
        }
    for pod in seen.worker, seen.job, seen.doctor:
        assert PASSWORD not in pod.log
        assert "Traceback" not in pod.log


def check_scrape_has_all_that_the_rules_and_the_dashboard_name(seen):
    scraped = defaultdict(lambda: defaultdict(set))
    for sample in seen.samples:
        assert not sample.labels.keys() & TARGET_LABELS
        for label, value in (sample.labels | {"__name__": sample.name}).items():
            scraped[sample.name][label].add(value)
    release = example("full")
    queries = [(rule["expr"], rule["annotations"]["summary"]) for rule in release.rules]
    queries += panel_queries(release.dashboard)
    for expression, text in queries:
        available = set(TARGET_LABELS)
        for metric, matchers in selectors(expression):
            assert metric in scraped or metric == "up", expression
            available |= scraped[metric].keys()
            for label in matchers.keys() - TARGET_LABELS:
                assert set(matchers[label]) <= scraped[metric][label], expression
        assert grouping_labels(expression) | shown_labels(text) <= available, expression
    for variable in release.dashboard["templating"]["list"][1:]:
        assert variable["query"].startswith("label_values(shiftwatch_build_info")
    assert "shiftwatch_build_info" in scraped


def test_release_calibrates_alerts_reports_and_stops(seen):
    """One test, since two test processes would each start a broker for their share of several."""
    check_probes_and_helm_test(seen)
    check_alert_is_raised_under_the_jobs_model(seen)
    check_sigterm_ends_it_after_a_checkpoint(seen)
    check_worker_wrote_as_its_user_to_its_volumes_alone(seen)
    check_scrape_has_all_that_the_rules_and_the_dashboard_name(seen)
