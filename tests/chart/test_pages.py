"""The chart's two pages and its notes say what the chart does."""

import re
import shlex
import shutil

import pytest
import yaml

from tests.chart.rendering import CHART, ROOT, Release, example, example_file, helm, render
from worker.cli.main import shiftwatch

MANUAL, RUNBOOK = ((ROOT / f"docs/{page}.md").read_text() for page in ("kubernetes", "runbook"))


def blocks(language, text):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands(program):
    lines = "".join(blocks("sh", MANUAL + RUNBOOK)).splitlines()
    return sorted({line for line in lines if line.startswith(f"{program} ")})


def check_kubectl(line, release):
    """The objects that it names exist, and a `shiftwatch` command in it parses."""
    for kind, name in re.findall(r"\b(statefulset|cronjob)/(\S+)", line):
        assert (kind, name) in {(o["kind"].lower(), o["metadata"]["name"]) for o in release.objects}
    workers = release.one("StatefulSet")
    (claim,) = workers["spec"]["volumeClaimTemplates"]
    prefix = f"{claim['metadata']['name']}-" if " pvc " in line else ""
    for name in re.findall(r"(\S+)-0\b(?!-)", line):
        assert name == prefix + workers["metadata"]["name"]
    if inner := line.partition(" -- shiftwatch ")[2]:
        name, *arguments = shlex.split(inner)
        shiftwatch.get_command(None, name).make_context(name, arguments)


@pytest.fixture
def clone(tmp_path):
    """A folder like the reader's, with the page's first block as values.yaml."""
    (tmp_path / "helm").symlink_to(CHART.parent)
    (tmp_path / "values.yaml").write_text(blocks("yaml", MANUAL)[0])
    return tmp_path


@pytest.mark.parametrize("block", blocks("yaml", MANUAL), ids=lambda block: block.split(":")[0])
def test_values_block_gives_settings_that_the_worker_accepts(block, clone, settings_of):
    (clone / "more.yaml").write_text(block)
    files = "--values", "values.yaml", "--values", "more.yaml"
    settings_of(Release(helm("template", "shiftwatch", CHART, *files, cwd=clone))).require_topics()


@pytest.mark.parametrize("line", commands("helm"))
def test_helm_command_renders_or_at_least_parses(line, clone):
    _, verb, *arguments = shlex.split(line)
    result = helm(verb, *arguments, "--help")  # refuses an unknown flag, and needs no cluster
    assert result.returncode == 0, result.stderr
    if verb in ("install", "upgrade"):
        assert Release(helm("template", *arguments, cwd=clone)).one("StatefulSet")


def test_install_without_workers_has_none_even_if_keda_is_on(clone):
    (line,) = (line for line in commands("helm") if "replicas=0" in line)
    result = helm("template", *shlex.split(line)[2:], values={"keda": {"enabled": True}}, cwd=clone)
    assert Release(result).one("StatefulSet")["spec"]["replicas"] == 0


def test_kubectl_commands_name_what_the_chart_makes():
    release = render(base="sasl", name="shiftwatch")
    assert commands("kubectl")
    for line in commands("kubectl"):
        check_kubectl(line, release)


def test_notes_name_the_releases_own_objects_and_topics(tmp_path, settings_of):
    # `helm template` does not print the notes, so a copy of the chart puts them in an object.
    copy = shutil.copytree(CHART, tmp_path / "shiftwatch")
    notes = 'include "shiftwatch/templates/NOTES.txt" .'
    (copy / "templates/notes.yaml").write_text(f"kind: Notes\ntext: {{{{ {notes} | toJson }}}}")
    release = Release(helm("template", "plant", copy, "--values", example_file("sasl")))
    text = release.one("Notes")["text"]
    release.objects.remove(release.one("Notes"))
    assert f"topic {settings_of(release).alerts}." in text
    assert "Only monitors that had no models were calibrated." in text
    lines = [line for line in text.splitlines() if "kubectl" in line]
    assert len(lines) == 3
    for line in lines:
        check_kubectl(line, release)


def test_runbook_has_a_whole_section_and_a_true_row_for_each_rule():
    rules = example("full").rules
    sections = dict(part.split("\n", 1) for part in RUNBOOK.split("\n## ")[1:])
    assert list(sections) == [rule["alert"] for rule in rules]
    for rule in rules:
        name, wait = rule["alert"], rule.get("for", "at once")
        assert f"| [{name}](#{name.lower()}) | {rule['labels']['severity']} | {wait} |" in RUNBOOK
        assert re.findall(r"^\*\*(\w+)", sections[name], re.MULTILINE) == ["Meaning", "Look", "Do"]


def test_values_named_in_passing_exist():
    values = yaml.safe_load((CHART / "values.yaml").read_text())
    paths = {tuple(path.split(".")) for path in re.findall(r"`(\w+(?:\.\w+)+)", MANUAL + RUNBOOK)}
    named = [path for path in paths if path[0] in values.keys() - {"config"}]
    assert named
    for path in named:
        tree = values
        for key in path:
            tree = tree[key]
