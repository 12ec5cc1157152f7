"""Figures, and the Markdown tables that set the methods' figures side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

MISS = "✗"


class Target(NamedTuple):
    """A closed range, and how to write its ends."""

    least: float | None = None
    most: float | None = None
    style: str = "g"

    def holds(self, value: float) -> bool:
        """NaN meets no target."""
        return (self.least is None or value >= self.least) and (
            self.most is None or value <= self.most
        )

    def __str__(self) -> str:
        ends = ("at least", self.least), ("at most", self.most)
        return ", ".join(f"{word} {end:{self.style}}" for word, end in ends if end is not None)


class Figure(NamedTuple):
    """One method's cell in one row."""

    row: str
    value: float
    text: str
    target: Target | None = None
    table: str = "Measure"
    """The heading of the first column. Rows that share it make a table."""

    @property
    def missed(self) -> bool:
        return self.target is not None and not self.target.holds(self.value)


def count(row: str, value: int, target: Target | None = None) -> Figure:
    """A whole number."""
    return Figure(row, value, f"{value:,}", target)


def markdown(figures: Mapping[str, Sequence[Figure]], judged: str) -> Iterator[str]:
    """Lines, given each method's figures in one order. `judged`, if present, gets a verdict."""
    methods = list(figures)
    rows = list(zip(*figures.values(), strict=True))
    verdict = [f"`{judged}` meets it"] if judged in figures else []
    for table in dict.fromkeys(row[0].table for row in rows):
        headings = [table, "Target", *verdict, *(f"`{method}`" for method in methods)]
        yield _line(headings)
        yield "|---" * len(headings) + "|"
        for row in (row for row in rows if row[0].table == table):
            cells = [row[0].row, str(row[0].target or "")]
            if verdict:
                cells.append(_verdict(row[methods.index(judged)]))
            yield _line(cells + [figure.text + f" {MISS}" * figure.missed for figure in row])
        yield ""


def _verdict(figure: Figure) -> str:
    return "" if figure.target is None else "**MISSED**" if figure.missed else "yes"


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
