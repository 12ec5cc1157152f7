"""The GitHub workflow and its scripts, short of a run on GitHub."""

import os
import shutil
import subprocess
import tomllib

import kubernetes_validate
import pytest
import yaml

from tests.deploy.stack import ROOT
from tests.support.tools import program

WORKFLOW = ROOT / ".github/workflows/build.yaml"
SCRIPTS = ROOT / ".github/scripts"
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def script(path, *arguments, **variables):
    options = {"env": os.environ | variables, "capture_output": True, "text": True}
    return subprocess.run([path, *arguments], **options)


def test_workflow_passes_actionlint():
    subprocess.run([program("actionlint"), WORKFLOW], check=True, cwd=ROOT)


def test_only_a_tag_that_passed_every_other_job_may_write():
    workflow = yaml.safe_load(WORKFLOW.read_text())
    publish, others = workflow["jobs"].pop("publish"), workflow["jobs"]
    assert workflow["permissions"] == {"contents": "read"}
    assert not any("permissions" in job for job in others.values())
    assert set(publish["needs"]) == set(others)
    assert publish["if"] == "github.ref_type == 'tag'"


@pytest.mark.parametrize("path", sorted(SCRIPTS.iterdir()), ids=lambda path: path.name)
def test_script_is_executable_and_parses(path):
    assert os.access(path, os.X_OK)
    subprocess.run(["bash", "-n", path], check=True)


def test_tag_must_match_the_package():
    def tagged(name):
        return script(SCRIPTS / "version", GITHUB_REF_TYPE="tag", GITHUB_REF_NAME=name)

    assert tagged(f"v{VERSION}").stdout == f"version={VERSION}\n"
    refusal = tagged("v99.0.0")
    assert (refusal.returncode, refusal.stdout) == (1, "")
    assert f"calls for 'v{VERSION}'" in refusal.stderr


def test_chart_must_match_the_package(tmp_path):
    for name in ".github/scripts/version", "helm/shiftwatch/Chart.yaml":
        (tmp_path / name).parent.mkdir(parents=True)
        shutil.copy(ROOT / name, tmp_path / name)
    (tmp_path / "pyproject.toml").write_text('version = "99.0.0"\n')
    refusal = script(tmp_path / ".github/scripts/version", GITHUB_REF_TYPE="branch")
    assert refusal.returncode == 1
    assert "The chart's version" in refusal.stderr


def test_release_goes_to_the_repositorys_own_name_in_lower_case(tmp_path):
    for name in "docker", "helm":  # stand-ins that print their calls
        (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@"\n')
        (tmp_path / name).chmod(0o755)
    for arch in "amd64", "arm64":
        (tmp_path / f"{arch}.tar").touch()
    github = {"GITHUB_REPOSITORY": "Example/Watch", "GITHUB_ACTOR": "example", "TOKEN": "s3cret"}
    path = f"{tmp_path}:{os.environ['PATH']}"
    calls = script(SCRIPTS / "publish", "1.2.3", tmp_path, PATH=path, **github).stdout
    image = "ghcr.io/example/watch:1.2.3"
    assert f"imagetools create --tag {image} {image}-amd64 {image}-arm64\n" in calls
    assert calls.endswith("/shiftwatch-1.2.3.tgz oci://ghcr.io/example/watch/charts\n")
    assert "s3cret" not in calls


def test_what_is_installed_on_kind_is_valid():
    values = "--values", ROOT / ".github/kind/values.yaml", "--set", "image.repository=shiftwatch"
    chart = subprocess.check_output(
        [program("helm"), "template", ROOT / "helm/shiftwatch", *values]
    )
    assert b"kafka.default:9092" in chart
    for manifest in yaml.safe_load_all((ROOT / ".github/kind/kafka.yaml").read_text()):
        kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)
