"""What a reproduction reports."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A measured figure and its standard error."""

    value: float
    error: float

    @classmethod
    def mean_of(cls, values: ArrayLike) -> Self:
        """Of independent values, NaN left out."""
        kept = np.asarray(values, np.float64)
        kept = kept[~np.isnan(kept)]
        return cls(float(kept.mean()), float(kept.std(ddof=1) / math.sqrt(len(kept))))

    def __str__(self) -> str:
        digits = max(0, 1 - math.floor(math.log10(self.error or 0.01)))
        return f"{self.value:,.{digits}f} ± {self.error:,.{digits}f}"


class Check(NamedTuple):
    """A row of the table."""

    what: str
    paper: object
    ours: object
    target: str = ""
    met: bool | None = None
    """None for a figure that is only shown."""


class Curve(NamedTuple):
    """A line of the plot of delay against run length."""

    panel: str
    label: str
    arls: list[float]
    delays: list[Estimate]


class Findings(NamedTuple):
    """One paper's."""

    checks: list[Check]
    curves: list[Curve]


def no_slower(what: str, paper: float, ours: Estimate, factor: float) -> Check:
    """A delay, which may exceed the paper's by a factor."""
    return Check(what, paper, ours, f"at most {factor * paper:.1f}", ours.value <= factor * paper)
