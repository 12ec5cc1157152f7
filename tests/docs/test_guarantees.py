"""The guarantees name the tests and faults that show them, so those must exist."""

import re
from pathlib import Path

from tests.faults.faults import FAULTS
from tests.faults.mutants import MUTANTS

ROOT = Path(__file__).parents[2]


def quoted(page):
    return set(re.findall(r"`(\w+)`", (ROOT / "docs" / page).read_text()))


def test_every_test_that_the_guarantees_name_exists():
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    named = {word for word in quoted("guarantees.md") if word.startswith("test_")}
    assert named
    assert not named - set(re.findall(r"def (test_\w+)", sources))


def test_every_fault_and_mutant_is_documented():
    assert not FAULTS.keys() - quoted("guarantees.md")
    assert not MUTANTS.keys() - quoted("faults.md")
