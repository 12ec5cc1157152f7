"""How values become the worker's settings, and which are refused."""

import json
from datetime import timedelta
from functools import reduce

import pytest

from tests.chart.rendering import CHART, EXAMPLES, example, helm, render, template
from worker.config.settings import Limits, Monitor, Settings

SASL = {"mechanism": "PLAIN", "secretName": "user"}


def nested(dotted):
    """Values from {"a.b": 1}."""
    values = {}
    for path, value in dotted.items():
        *parents, last = path.split(".")
        reduce(lambda tree, key: tree.setdefault(key, {}), parents, values)[last] = value
    return values


@pytest.mark.parametrize("name", EXAMPLES)
def test_worker_accepts_the_example_and_finds_each_secret_mounted(name, settings_of):
    settings_of(example(name)).require_topics()
    spec = example(name).pod("StatefulSet")["spec"]
    folders = {mount["name"]: mount["mountPath"] for mount in spec["containers"][0]["volumeMounts"]}
    mounted = {
        f"{folders[volume['name']]}/{item['path']}"
        for volume in spec["volumes"]
        for source in volume.get("projected", {}).get("sources", ())
        for item in source["secret"]["items"]
    }
    security = example(name).config.get("security", {})
    assert {path for key, path in security.items() if key.endswith("_file")} == mounted
    assert not example(name).all("Secret")


def test_schema_knows_the_workers_keys():
    schema = json.loads((CHART / "values.schema.json").read_text())
    config = schema["properties"]["config"]["properties"]
    assert config.keys() == Settings.model_fields.keys()
    assert config["limits"]["properties"].keys() == Limits.model_fields.keys()
    assert schema["definitions"]["monitor"]["properties"].keys() == Monitor.model_fields.keys()


def test_numbers_and_text_reach_the_worker_unchanged(settings_of):
    texts = "{{ fail `x` }}", "no", "1e3", "012", "1:30", "~", "a: b #c", "é\n---\n", "a\n\n", "="
    monitor = {"arl": 10**9, "seed": 2**53 - 1, "min_effect": 1e-7, "muted_keys": texts}
    timed = {"name": "007", "arl": "30d", "seed": str(2**63 - 1), "time_field": "2026-03-01"}
    config = {"cached_streams": 10**7, "manage_topics": False, "monitors": [monitor, timed]}
    release = render({"config": config, "topics": ["1000000", "true"]})
    settings = settings_of(release)
    first, second = settings.monitors
    assert {key: getattr(first, key) for key in monitor} == monitor
    assert (second.name, second.arl, second.seed) == ("007", timedelta(30), 2**63 - 1)
    assert second.time_field == "2026-03-01"
    assert type(release.config["cached_streams"]) is int
    assert (settings.cached_streams, settings.manage_topics) == (10**7, False)
    assert first.topics == second.topics == ("1000000", "true")


def test_shared_topics_go_only_to_monitors_without_their_own(settings_of):
    monitors = [{"name": "a"}, {"name": "b", "topics": ["own"], "reference_topics": []}]
    shared, own = settings_of(render({"config": {"monitors": monitors}}, base="sasl")).monitors
    assert (shared.topics, shared.reference_topics) == (("sensors",), ("sensors-healthy",))
    assert (own.topics, own.reference_topics) == (("own",), ())


def test_one_topic_needs_no_list():
    values = {"config": {"monitors": [{"fault_topics": "faults"}]}, "keda": {"enabled": True}}
    release = render(values, "--set", "topics=east,referenceTopics=healthy")
    lists = {"topics": ["east"], "reference_topics": ["healthy"], "fault_topics": ["faults"]}
    assert release.config["monitors"] == [lists]
    assert release.one("ScaledObject")["spec"]["triggers"][0]["metadata"]["topic"] == "east"


def test_intervals_pass_through_as_durations_or_seconds():
    config = {"checkpoint_interval": "1m30s", "session_timeout": "45s", "broker_timeout": 2.5}
    assert config.items() <= render({"config": config}, base="full").config.items()


@pytest.mark.parametrize(
    ("limit", "size"),
    [("854Mi", 854 * 2**20), ("1.5Gi", 3 * 2**29), ("3G", 3e9), (4_000_000_000, 4e9)],
)
def test_worker_gets_nine_tenths_of_the_containers_memory(limit, size, settings_of):
    settings = settings_of(render(nested({"resources.limits.memory": limit})))
    assert 0 <= 0.9 * size - settings.memory_limit < 2**20


@pytest.mark.parametrize(
    ("kafka", "encrypted"),
    [
        ({}, False),
        ({"tls": {"enabled": True}}, True),
        ({"sasl": SASL}, True),
        ({"sasl": SASL, "tls": {"enabled": False}}, False),
    ],
)
def test_password_travels_in_the_clear_only_on_demand(kafka, encrypted, settings_of):
    release = render({"kafka": kafka, "keda": {"enabled": True}})
    (trigger,) = release.one("ScaledObject")["spec"]["triggers"]
    assert settings_of(release).security.uses_tls is encrypted
    assert ("tls" in trigger["metadata"]) is encrypted


def test_no_values_names_all_three_that_are_required():
    result = helm("template", CHART)
    assert result.returncode
    for fix in "set image.repository", "set kafka.bootstrap", "set topics":
        assert fix in result.stderr


# Helm names every fault at once, so those that do not clash share a call.
REFUSALS = [
    {
        "move that to image.tag": {"image.repository": "example.com/shiftwatch:1"},
        "set kafka.bootstrap to HOST:PORT": {"kafka.bootstrap": "SSL://kafka.example.com:9093"},
        "give each its own name": {"config.monitors": [{}, {"name": "default"}]},
        "config.memory_limit; use resources.limits.memory": {"config.memory_limit": "4GiB"},
        "config.security; use kafka.tls and kafka.sasl": {"config.security.password": "hunter2"},
        "resources.limits.memory to 854Mi or more": {"resources.limits.memory": "853Mi"},
        "set kafka.sasl.secretName to an existing Secret": {"kafka.sasl.mechanism": "PLAIN"},
        "set referenceTopics": {"calibration.schedule": "@daily"},
        "calibration.until would not move with calibration.schedule; say how long ago": {
            "calibration.until": "2026-03-08"
        },
        "put it in quotes, or use --set-string": {"image.tag": 1.10},
        "loopback config.http_host": {"config.http_host": "127.0.0.1"},
        "in extraVolumes another name": {"extraVolumes": [{"name": "data"}]},
        "over keda.maxReplicas": {"keda.enabled": True, "keda.minReplicas": 5},
        "set serviceMonitor.enabled": {"prometheusRule.enabled": True},
        "choose among ShiftwatchDown, ": {"prometheusRule.overrides.Down.enabled": False},
        "SHIFTWATCH_APP_ID; use config.app_id": {
            "extraEnv": [{"name": "SHIFTWATCH_APP_ID", "value": "other"}]
        },
    },
    {
        "topics would go unused": {"config.monitors": [{"topics": ["own"]}]},
        "set resources.limits.memory": {"resources.limits": None},
        "loopback config.http_host": {"config.http_host": "::1"},
        '"spool"; add it to extraVolumes': {
            "extraVolumeMounts": [{"name": "spool", "mountPath": "/var/lib/shiftwatch/"}],
            "calibration.extraVolumes": [{"name": "spool"}],
        },
        "give extraVolumeMounts another mountPath": {},
        "put it in a Secret": {"kafka.sasl.password": "hunter2"},
        "set kafka.sasl.mechanism": {"kafka.sasl.secretName": "user"},
        "kafka.tls.enabled is false": {"kafka.tls.enabled": False, "kafka.tls.ca.secretName": "ca"},
        "set kafka.tls.verifyCertificate": {"kafka.tls.verifyCertificate": False},
        "list it in networkPolicy.httpFrom": {
            "networkPolicy.enabled": True,
            "serviceMonitor.enabled": True,
        },
        "SHIFTWATCH_SECURITY__PASSWORD; use kafka.tls and kafka.sasl": {
            "extraEnv": [{"name": "SHIFTWATCH_SECURITY__PASSWORD", "value": "hunter2"}]
        },
    },
    # The schema's, whose wording is Helm's own.
    {
        "replicaCount": {"replicaCount": 2},
        "storageClass": {"persistence.storageClass": "fast"},
        "checkpoint_intervall": {"config.checkpoint_intervall": 5},
        "silent_afer": {"config.monitors": [{"silent_afer": "1m", "seed": 2**60}]},
        "seed": {},
        "SCRAM-SHA-512": {"kafka.sasl.mechanism": "GSSAPI"},
        "topics": {"topics": "east west"},
        "IfMissing": {"calibration.onDeploy": True},
        "memory": {"resources.limits.memory": "2GB"},
        "schedule": {"calibration.schedule": "daily"},
        "minReplicas": {"keda.minReplicas": 0},
        "terminationGracePeriodSeconds": {"terminationGracePeriodSeconds": 10},
    },
]


@pytest.mark.parametrize("host", ["::", "0.0.0.0", "fd00::1", "10.127.0.1"])
def test_host_that_is_not_loopback_is_taken(host):
    assert render({"config": {"http_host": host}}).config["http_host"] == host


@pytest.mark.parametrize("faults", REFUSALS, ids=["templates", "more-templates", "schema"])
def test_bad_values_are_refused_with_the_fix_and_without_the_password(faults):
    result = template(nested({k: v for fault in faults.values() for k, v in fault.items()}))
    assert result.returncode
    assert not [fix for fix in faults if fix not in result.stderr], result.stderr
    assert "hunter2" not in result.stderr + result.stdout
