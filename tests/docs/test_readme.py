"""The README's commands that cannot run as they stand, each as nearly as it can."""

import shlex
import subprocess

from tests.docs.output import lacking
from tests.docs.pages import ROOT, blocks, shell_commands
from tests.support.commands import shiftwatch
from tests.support.tools import program


def arguments_of(start):
    (command,) = [c for c in shell_commands("README.md") if c.text.startswith(start)]
    return shlex.split(command.text.replace("\\\n", ""), comments=True)[2:]


def test_demo_prints_the_table_shown():
    (table,) = [block for block in blocks("README.md") if block.language == "text"]
    assert lacking(table, shiftwatch("demo").stdout) == []


def test_helm_command_renders_a_worker_for_its_broker():
    call = [program("helm"), "template", *arguments_of("helm install")]
    rendered = subprocess.check_output(call, cwd=ROOT, text=True)
    assert "kind: StatefulSet" in rendered
    assert "kafka.example.com:9092" in rendered


def test_compose_command_names_a_stack_with_a_worker():
    *flags, _up = arguments_of("docker compose")
    call = [program("docker-compose"), *flags, "config", "--services"]
    assert "worker" in subprocess.check_output(call, cwd=ROOT, text=True).split()
