"""What the chart renders."""

import re
import shutil
import tomllib

import pytest
import yaml
from kubernetes_validate import validate
from kubernetes_validate.utils import ValidationError

from tests.chart.rendering import (
    CHART,
    EXAMPLES,
    ROOT,
    Release,
    example,
    example_file,
    helm,
    render,
)
from worker.cli.main import shiftwatch

OLDEST, NEWEST = "1.27", "1.37"
WITHOUT_SCHEMA = "keda.sh/v1alpha1", "monitoring.coreos.com/v1"
POD_MAKERS = "StatefulSet", "Job", "CronJob", "Pod"


def selected(release, selector):
    """The kinds whose pods have these labels."""
    labels = {kind: release.pod(kind)["metadata"]["labels"] for kind in POD_MAKERS}
    return {kind for kind in POD_MAKERS if selector.items() <= labels[kind].items()}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_passes_strict_lint(name):
    result = helm("lint", "--strict", CHART, "--values", example_file(name))
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("version", [OLDEST, NEWEST])
def test_examples_fit_the_kubernetes_schemas(version):
    objects = [found for name in EXAMPLES for found in example(name).objects]
    for found in {repr(o): o for o in objects if o["apiVersion"] not in WITHOUT_SCHEMA}.values():
        validate(found, version, strict=True)


def test_schema_check_refuses_an_unknown_field_deep_in_a_pod():
    found = render({"securityContext": {"readOnlyRootFileSystem": True}}).one("StatefulSet")
    with pytest.raises(ValidationError, match="readOnlyRootFileSystem"):
        validate(found, NEWEST, strict=True)


def test_required_values_alone_give_no_optional_object():
    kinds = sorted(found["kind"] for found in example("minimal").objects)
    assert kinds == ["ConfigMap", "Pod", "PodDisruptionBudget", "Service", "StatefulSet"]


def test_full_example_uses_every_template():
    used = set(re.findall(r"# Source: shiftwatch/templates/(\S+)", example("full").text))
    templates = CHART / "templates"
    assert used | {"refusals.yaml"} == {
        str(path.relative_to(templates)) for path in templates.rglob("*.yaml")
    }


def test_image_is_of_the_projects_version_unless_pinned():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    images = {n: example(n).pod("StatefulSet")["spec"]["containers"][0]["image"] for n in EXAMPLES}
    assert images["minimal"] == f"registry.example.com/shiftwatch:{version}"
    assert images["full"] == "registry.example.com/shiftwatch:0.1"
    assert images["ephemeral"] == "registry.example.com:5000/shiftwatch@sha256:" + "0" * 64


@pytest.mark.parametrize("kind", POD_MAKERS)
def test_pod_meets_the_restricted_standard(kind):
    spec = example("full").pod(kind)["spec"]
    (container,) = spec["containers"]
    assert spec["automountServiceAccountToken"] is spec["enableServiceLinks"] is False
    assert spec["securityContext"]["runAsNonRoot"]
    assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    sources = {key for volume in spec["volumes"] for key in volume} - {"name"}
    assert sources - {"ephemeral"} == {"configMap", "projected", "emptyDir"}


def test_platform_may_assign_the_user_who_can_still_read_the_secrets():
    assigned, own = (example(name).pod("StatefulSet")["spec"] for name in ("ephemeral", "sasl"))
    assert not assigned["securityContext"].keys() & {"runAsUser", "runAsGroup", "fsGroup"}
    modes = [spec["volumes"][1]["projected"]["defaultMode"] for spec in (assigned, own)]
    assert modes == [0o444, 0o440]


def test_without_persistence_the_data_is_in_an_empty_dir():
    spec = example("ephemeral").one("StatefulSet")["spec"]
    assert "volumeClaimTemplates" not in spec
    assert {"name": "data", "emptyDir": {"sizeLimit": "2Gi"}} in spec["template"]["spec"]["volumes"]


def test_selectors_find_the_workers_alone_and_the_policy_every_pod():
    release = example("full")
    spread = release.pod("StatefulSet")["spec"]["topologySpreadConstraints"]
    for selector in [
        release.one("StatefulSet")["spec"]["selector"]["matchLabels"],
        release.one("PodDisruptionBudget")["spec"]["selector"]["matchLabels"],
        release.one("Service")["spec"]["selector"],
        *(constraint["labelSelector"]["matchLabels"] for constraint in spread),
    ]:
        assert selected(release, selector) == {"StatefulSet"}
    policy = release.one("NetworkPolicy")["spec"]["podSelector"]["matchLabels"]
    assert selected(release, policy) == set(POD_MAKERS)
    monitor, service = release.one("ServiceMonitor")["spec"], release.one("Service")
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]


def test_policy_opens_the_bootstrap_ports_unless_others_are_given():
    def kafka_ports(release):
        return [p["port"] for p in release.one("NetworkPolicy")["spec"]["egress"][1]["ports"]]

    assert kafka_ports(example("full")) == [9093, 9094]
    closed = render({"networkPolicy": {"enabled": True, "kafkaPorts": [19092]}})
    assert kafka_ports(closed) == [19092]
    assert "ingress" not in closed.one("NetworkPolicy")["spec"]


def test_change_of_settings_rolls_the_pods_and_one_of_replicas_does_not():
    pod = example("minimal").pod("StatefulSet")
    assert render({"replicas": 3}).pod("StatefulSet") == pod
    assert render({"config": {"checkpoint_interval": 60}}).pod("StatefulSet") != pod


def test_new_version_leaves_the_immutable_fields_alone(tmp_path):
    newer = shutil.copytree(CHART, tmp_path / "shiftwatch")
    about = yaml.safe_load((newer / "Chart.yaml").read_text())
    about |= {"version": "9.0.0+build", "appVersion": "9.0.0"}
    (newer / "Chart.yaml").write_text(yaml.safe_dump(about))
    flags = "--is-upgrade", "--namespace", "sensors", "--values", example_file("sasl")
    upgrade = Release(helm("template", "plant", newer, *flags, values={"podLabels": {"a": "b"}}))
    before, after = (release.one("StatefulSet")["spec"] for release in (example("sasl"), upgrade))
    assert before["template"] != after["template"]
    assert before | {"template": None} == after | {"template": None}


@pytest.mark.parametrize(
    ("calibration", "hook", "cron"),
    [
        ({}, ["--if-missing"], []),
        (
            {"onDeploy": "Always", "from": "2026-03-01"},
            ["--from=2026-03-01"],
            ["--from=2026-03-01"],
        ),
        ({"onDeploy": "Never", "schedule": "@weekly", "from": "1w12h"}, None, ["--from=1w12h"]),
    ],
)
def test_calibration_replaces_models_only_when_asked(calibration, hook, cron):
    def flags(kind):
        command, *given = release.pod(kind)["spec"]["containers"][0]["args"]
        shiftwatch.commands[command].make_context(command, list(given))
        return given

    release = render({"calibration": calibration}, base="sasl")
    assert flags("CronJob") == cron
    assert release.one("CronJob")["spec"]["suspend"] is ("schedule" not in calibration)
    if hook is None:
        assert not release.all("Job")
    else:
        assert flags("Job") == hook
        hooks = release.one("Job")["metadata"]["annotations"]["helm.sh/hook"]
        assert hooks == "post-install,post-upgrade"


def test_node_affinity_binds_every_pod_and_the_rest_only_workers():
    nodes = example("full").pod("StatefulSet")["spec"]["affinity"]
    apart = {"requiredDuringSchedulingIgnoredDuringExecution": [{"topologyKey": "zone"}]}
    affinity = nodes | {"podAntiAffinity": apart}
    release = render({"affinity": affinity}, base="sasl")
    found = [release.pod(kind)["spec"]["affinity"] for kind in POD_MAKERS]
    assert found == [affinity, nodes, nodes, nodes]


def test_each_kind_of_pod_has_its_own_resources():
    def memory(limit):
        return {"resources": {"limits": {"memory": limit}}}

    values = memory("3Gi") | {"calibration": memory("4Gi"), "test": memory("5Gi")}
    release = render(values, base="sasl")
    containers = [release.pod(kind)["spec"]["containers"][0] for kind in POD_MAKERS]
    assert [c["resources"]["limits"]["memory"] for c in containers] == ["3Gi", "4Gi", "4Gi", "5Gi"]


def test_extra_volumes_add_to_the_charts_or_replace_tmp():
    def sources(release, kind):
        spec = release.pod(kind)["spec"]
        volumes = {volume["name"]: volume for volume in spec["volumes"]}
        mounts = spec["containers"][0]["volumeMounts"]
        found = {mount["mountPath"]: volumes.get(mount["name"]) for mount in mounts}
        assert (len(volumes), len(found)) == (len(spec["volumes"]), len(mounts))
        return found

    full = [sources(example("full"), kind) for kind in POD_MAKERS]
    assert all(found["/scratch"]["emptyDir"] == {"sizeLimit": "1Gi"} for found in full)
    assert ["ephemeral" in found["/tmp"] for found in full] == [False, True, True, False]
    disk = {"name": "disk", "persistentVolumeClaim": {"claimName": "spool"}}
    mounts = [{"name": "disk", "mountPath": "/tmp"}]
    values = {"extraVolumes": [disk], "calibration": {"extraVolumeMounts": mounts}}
    assert sources(render(values, base="sasl"), "Job")["/tmp"] == disk


def test_keda_owns_the_replicas_and_sums_the_lag_of_every_topic():
    release = example("full")
    workers, scaled = release.one("StatefulSet"), release.one("ScaledObject")["spec"]
    assert "replicas" not in workers["spec"]
    assert scaled["scaleTargetRef"]["name"] == workers["metadata"]["name"]
    triggers = {trigger["name"]: trigger["metadata"] for trigger in scaled["triggers"]}
    assert scaled["advanced"]["scalingModifiers"]["formula"] == " + ".join(triggers)
    assert [trigger["topic"] for trigger in triggers.values()] == ["fans", "pumps"]
    expected = {"consumerGroup": "plant", "lagThreshold": "1500000", "offsetResetPolicy": "latest"}
    expected |= {"sasl": "scram_sha512", "tls": "enable", "unsafeSsl": "false"}
    assert expected.items() <= triggers["lag0"].items()


def test_keda_gets_the_workers_credentials_by_reference():
    release = example("full")
    authentication = release.one("TriggerAuthentication")
    for trigger in release.one("ScaledObject")["spec"]["triggers"]:
        assert trigger["authenticationRef"]["name"] == authentication["metadata"]["name"]
    spec = authentication["spec"]
    assert {ref["parameter"]: (ref["name"], ref["key"]) for ref in spec["secretTargetRef"]} == {
        "ca": ("kafka-ca", "ca.crt"),
        "cert": ("kafka-client", "tls.crt"),
        "key": ("kafka-client", "tls.key"),
        "keyPassword": ("kafka-client", "passphrase"),
        "password": ("kafka-user", "password"),
    }
    (username,) = spec["configMapTargetRef"]
    (holder,) = (c for c in release.all("ConfigMap") if c["metadata"]["name"] == username["name"])
    assert holder["data"][username["key"]] == "shiftwatch"


def test_keda_on_a_plain_broker_needs_no_authentication():
    release = render({"keda": {"enabled": True}})
    (trigger,) = release.one("ScaledObject")["spec"]["triggers"]
    assert not release.all("TriggerAuthentication")
    assert not {"authenticationRef", "tls", "sasl"} & {*trigger, *trigger["metadata"]}


def test_releases_with_awkward_names_are_valid_and_share_nothing():
    features = "keda", "serviceMonitor", "prometheusRule", "dashboard"
    optional, seen = {feature: {"enabled": True} for feature in features}, []
    for name in "a" * 52 + "1", "a" * 52 + "2", "1.plant", "1-plant", "123", "shiftwatch":
        release = render(optional, base="sasl", name=name)
        for found in release.objects:
            longest = 52 if found["kind"] in ("StatefulSet", "CronJob") else 63
            assert re.fullmatch("[a-z][-a-z0-9]*[a-z0-9]", found["metadata"]["name"])
            assert len(found["metadata"]["name"]) <= longest
            assert found["metadata"]["labels"]["app.kubernetes.io/instance"] == name
            seen.append((found["kind"], found["metadata"]["name"]))
        seen += [("group", release.config["app_id"]), ("uid", release.dashboard["uid"])]
        seen += [("rule", rule["expr"]) for rule in release.rules]
    assert len(set(seen)) == len(seen)
    assert release.config["app_id"] == "shiftwatch"


def test_chart_serves_twice_as_a_subchart(tmp_path):
    shutil.copytree(CHART, tmp_path / "charts/shiftwatch")
    aliases = {"east": True, "West_2": True, "spare": False}
    uses = [
        {"name": "shiftwatch", "version": "*", "alias": alias, "condition": f"{alias}.enabled"}
        for alias in aliases
    ]
    parent = {"apiVersion": "v2", "name": "parent", "version": "1.0.0", "dependencies": uses}
    (tmp_path / "Chart.yaml").write_text(yaml.safe_dump(parent))
    least = yaml.safe_load(example_file("minimal").read_text())
    values = {alias: least | {"enabled": on} for alias, on in aliases.items()}
    release = Release(helm("template", "site", tmp_path, values=values | {"global": {"a": 1}}))
    files = [yaml.safe_load(c["data"]["shiftwatch.yaml"]) for c in release.all("ConfigMap")]
    assert {file["app_id"] for file in files} == {"site-east", "site-West_2"}
    assert len({repr(s["spec"]["selector"]) for s in release.all("StatefulSet")}) == 2
