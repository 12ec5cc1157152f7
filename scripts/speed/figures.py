"""A measured figure beside its target, and its row in the table."""

from dataclasses import dataclass

HEADING = "| Scenario | Figure | Measured | Target | Verdict |\n|---|---|---|---|---|"
MIB = 2**20


class MeasurementError(Exception):
    """A scenario cannot give its figures."""


@dataclass(frozen=True)
class Figure:
    """A number, with a bound on neither side, on one or on both."""

    name: str
    value: float
    unit: str = ""
    least: float | None = None
    most: float | None = None
    note: str = ""

    @property
    def missed(self) -> bool:
        """Whether a bound is not met. NaN meets none."""
        high_enough = self.least is None or self.value >= self.least
        low_enough = self.most is None or self.value <= self.most
        return not (high_enough and low_enough)

    def row(self, scenario: str) -> str:
        """One line of Markdown."""
        sides = ("≥", self.least), ("≤", self.most)
        bounds = [f"{sign} {self._text(bound)}" for sign, bound in sides if bound is not None]
        target = (
            self._text(self.least) if self.least == self.most and self.least is not None else ""
        )
        verdict = "**miss**" if self.missed else "pass" if bounds else ""
        measured = self._text(self.value) + (f" ({self.note})" if self.note else "")
        cells = scenario, self.name, measured, target or ", ".join(bounds), verdict
        return f"| {' | '.join(cells)} |"

    def _text(self, value: float) -> str:
        return f"{number(value)} {self.unit}".strip().replace(" %", "%")


def number(value: float) -> str:
    """At least three significant digits."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
