"""Rendering the chart with helm."""

import json
import subprocess
from functools import cache
from pathlib import Path

import yaml

from tests.support.tools import program

ROOT = Path(__file__).parents[2]
CHART = ROOT / "helm/shiftwatch"
EXAMPLES = sorted(path.name.removesuffix("-values.yaml") for path in (CHART / "ci").iterdir())


def helm(*arguments, values=None, cwd=ROOT):
    """`values` go in as a file would, where Helm makes a float of every number."""
    call = [program("helm"), *map(str, arguments), *(["--values", "-"] if values else [])]
    given = json.dumps(values) if values else ""
    return subprocess.run(call, input=given, capture_output=True, text=True, cwd=cwd)


def example_file(name):
    return CHART / f"ci/{name}-values.yaml"


class Release:
    """The objects that helm printed."""

    def __init__(self, result):
        assert result.returncode == 0, result.stderr
        self.text = result.stdout
        self.objects = [found for found in yaml.load_all(self.text, yaml.CSafeLoader) if found]

    def all(self, kind):
        return [found for found in self.objects if found["kind"] == kind]

    def one(self, kind):
        (found,) = self.all(kind)
        return found

    def pod(self, kind):
        """The pod that the object of this kind makes."""
        found = self.one(kind)
        found = found["spec"].get("jobTemplate", found)
        return found["spec"].get("template", found)

    @property
    def config(self):
        """The worker's configuration file."""
        return yaml.safe_load(self.all("ConfigMap")[0]["data"]["shiftwatch.yaml"])

    @property
    def rules(self):
        (group,) = self.one("PrometheusRule")["spec"]["groups"]
        return group["rules"]

    @property
    def dashboard(self):
        (text,) = self.all("ConfigMap")[1]["data"].values()
        return json.loads(text)


def template(values=None, *flags, base="minimal", name="plant", namespace="sensors"):
    where = "--namespace", namespace, "--values", example_file(base)
    return helm("template", name, CHART, *where, *flags, values=values)


def render(*arguments, **options):
    return Release(template(*arguments, **options))


@cache
def example(name):
    return render(base=name)
