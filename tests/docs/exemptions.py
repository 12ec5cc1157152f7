"""What the manual shows and these tests do not run, and why. Anything else must run."""

from typing import NamedTuple


class Exemption(NamedTuple):
    start: str
    """How the command or the block starts."""
    reason: str
    pages: tuple[str, ...] = ()
    """Where it applies; by default, everywhere."""
    language: str = "sh"

    def covers(self, piece):
        here = piece.page in self.pages or not self.pages
        return here and piece.language == self.language and piece.text.startswith(self.start)


_CHART = "docs/kubernetes.md", "docs/runbook.md"

EXEMPTIONS = (
    Exemption("scripts/test", "It is what runs these tests"),
    Exemption("scripts/setup", "scripts/test has run it, and it would install under the tests"),
    Exemption("source .venv/bin/activate", "These tests already run in that environment"),
    Exemption("scripts/demo", "It is scripts/setup and the demo, which test_readme.py runs"),
    Exemption("pump ", "test_readme.py compares it with the demo's output", ("README.md",), "text"),
    Exemption("scripts/benchmark", "It takes half an hour, and needs the machine to itself"),
    Exemption("scripts/faults", "It takes too long; tests/faults is its short run"),
    Exemption("python -m scripts.fuzz", "It takes minutes; test_hostile_input.py is its short run"),
    Exemption(".venv/bin/python -m scripts.evaluate", "It takes minutes, and recordings"),
    Exemption(
        "docker ", "It needs an engine; see tests/deploy", ("README.md", "docs/containers.md")
    ),
    Exemption("helm install", "It needs a cluster; test_readme.py renders it", ("README.md",)),
    Exemption("helm ", "It needs a cluster; tests/chart renders or parses it", _CHART),
    Exemption("kubectl ", "It needs a cluster; tests/chart checks what it names", _CHART),
    Exemption("", "These are the chart's values, which tests/chart renders", _CHART[:1], "yaml"),
)


def is_exempt(piece):
    return any(exemption.covers(piece) for exemption in EXEMPTIONS)
