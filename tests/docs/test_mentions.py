"""The commands and flags that the manual names, in prose, tables or blocks, all exist."""

import re

import pytest

from tests.docs.calls import FLAG, every_flag, faults_of
from tests.docs.pages import ROOT, shell_commands, spans
from tests.faults.faults import FAULTS
from worker.cli.main import shiftwatch

# A flag with no command may there be one of helm, kubectl or docker.
OF_OTHER_TOOLS = "docs/containers.md", "docs/kubernetes.md", "docs/runbook.md"


def is_source(path):
    return path.suffix in (".py", ".json", ".yaml", ".tpl")


def test_every_call_has_a_real_command_and_real_flags():
    pieces = [*spans(), *shell_commands()]
    assert [f"{p}: {fault}" for p in pieces for fault in faults_of(p.text)] == []


def test_every_lone_flag_belongs_to_some_command():
    known = every_flag()
    lone = [s for s in spans() if s.text.startswith("--") and s.page not in OF_OTHER_TOOLS]
    assert lone
    assert [f"{s}: {f}" for s in lone for f in FLAG.findall(s.text) if f not in known] == []


def test_every_command_is_in_the_list_of_commands():
    listed = re.findall(r"^\| `([a-z]+(?: [a-z]+)?)", (ROOT / "docs/commands.md").read_text(), re.M)
    real = [
        f"{name} {below}".strip()
        for name, command in shiftwatch.commands.items()
        for below in getattr(command, "commands", [""])
    ]
    assert sorted(listed) == sorted(real)


def test_every_name_with_an_underscore_is_in_the_source():
    """Settings, counts, fields and tests, of which a renamed one would linger in the manual."""
    folders = "detectors", "worker", "scripts", "tests", "helm", "deploy"
    files = [path for folder in folders for path in (ROOT / folder).rglob("*") if is_source(path)]
    words = {word for path in files for word in re.findall(r"\w+", path.read_text())}
    words |= FAULTS.keys()
    named = [span for span in spans() if re.fullmatch(r"[a-z\d]+(_[a-z\d]+)+", span.text)]
    assert named
    assert [f"{span}: {span.text}" for span in named if span.text not in words] == []


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("shiftwatch watch --topic t", "there is no command 'watch'"),
        ("shiftwatch replay a.csv \\\n --bootstrap b", "there is no flag --bootstrap"),
        ("models remove MODEL", "there is no command 'remove'"),
        ("kubectl exec pod --stdin -- shiftwatch doctor --fix", "there is no flag --fix"),
        ("docker compose exec worker shiftwatch alerts --all", "there is no flag --all"),
        ("scripts/benchmark --only rate  # or --quick", "there is no flag --quick"),
        ("scripts/faults --runs 3", "there is no flag --runs"),
        ("scripts/demo --topic t", "there is no flag --topic"),
        ("scripts/test tests/nothing", "there is no tests/nothing"),
        ("python -m scripts.nothing", "there is no module scripts.nothing"),
    ],
)
def test_wrong_call_is_found(text, fault):
    assert list(faults_of(text)) == [fault]
