"""From a stored model's header and sections to a panel that compiled code can be given."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field

from detectors import Detector, Model, create
from detectors.model import Panel
from detectors.preprocessing.checks import check_plan
from detectors.preprocessing.plan import Plan, Shape
from detectors.reference import need_innovations
from detectors.threshold import LEAST_ARL
from worker.envelope import Count, Header

# A few bytes of parameters decide how much a stream's state takes.
_LARGEST_STATE = 2**28


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("a channel is listed twice")
    return names


ChannelNames = Annotated[list[str], AfterValidator(_distinct)]


class _Entry(Header):
    name: str
    parameters: dict[str, Any]
    asked_parameters: dict[str, Any]
    threshold: float
    threshold_range: Annotated[list[float], Field(min_length=2, max_length=2)] | None


class ModelHeader(Header):
    """The sections are the plan, and then each detector's fit."""

    detectors: Annotated[list[_Entry], Field(min_length=1)]
    arl: Annotated[float, Field(ge=LEAST_ARL)]
    rows: Annotated[Count, Field(ge=1)]
    budget_seconds: Annotated[float, Field(gt=0, le=timedelta.max.total_seconds())] | None
    learned: bool
    season_bins: Count
    channels: Annotated[ChannelNames, Field(min_length=1)]
    array_length: Count | None


class _Part(NamedTuple):
    detector: Detector
    place: slice
    facts: tuple[float, float, int, tuple[float, float] | None, bool]
    """The fields of a `Model` that follow its plan."""


class Outline(NamedTuple):
    """All of a panel but its arrays, and where those are. Models with one header share it."""

    shape: Shape
    plan: slice
    parts: tuple[_Part, ...]

    @classmethod
    def of(cls, header: ModelHeader, places: Sequence[slice]) -> Self:
        """Raises ValueError, before anything large is made."""
        if len(places) != 1 + len(header.detectors):
            raise ValueError("it does not have a fit for each detector")
        d, parts = len(header.channels), []
        detectors = [create(entry.name, **entry.parameters) for entry in header.detectors]
        if (size := sum(detector.state_size(d) for detector in detectors)) > _LARGEST_STATE:
            raise ValueError(f"each stream would take {size} bytes, and may take {_LARGEST_STATE}")
        for detector, entry, place in zip(detectors, header.detectors, places[1:], strict=True):
            if place.stop - place.start != detector.fitted_size(d):
                raise ValueError("its arrays do not have the sizes that its header gives")
            ends = entry.threshold_range
            between = (ends[0], ends[1]) if ends else None
            facts = entry.threshold, header.arl, header.rows, between, header.learned
            parts.append(_Part(detector, place, facts))
        shape = Shape(d, header.season_bins, need_innovations(detectors))
        return cls(shape, places[0], tuple(parts))

    def panel(self, sealed: bytes) -> Panel:
        """Its arrays are views of `sealed`. ValueError if they are unsound."""
        octets = np.frombuffer(sealed, np.uint8)
        plan, models = Plan(self.shape, octets[self.plan]), []
        check_plan(plan)
        for detector, place, facts in self.parts:
            detector.check_fit(fitted := octets[place], self.shape.channels)
            models.append(Model(detector, fitted, plan, *facts))
        return Panel(tuple(models))
