"""From a stored model's header and sections to a panel that compiled code can be given."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from detectors import Model, create
from detectors.model import Panel
from detectors.preprocessing.checks import check_plan
from detectors.preprocessing.plan import Plan, Shape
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


def read_panel(header: ModelHeader, sections: Sequence[memoryview]) -> Panel:
    """Its arrays are views of the sections. Raises ValueError, before anything large is made."""
    packed, *fits = (np.frombuffer(section, np.uint8) for section in sections)
    if len(fits) != len(header.detectors):
        raise ValueError("it does not have a fit for each detector")
    d, detectors = len(header.channels), [create(e.name, **e.parameters) for e in header.detectors]
    if (size := sum(detector.state_size(d) for detector in detectors)) > _LARGEST_STATE:
        raise ValueError(f"each stream would take {size} bytes, and may take {_LARGEST_STATE}")
    whitens = not all(detector.takes_levels for detector in detectors)
    plan, models = Plan(Shape(d, header.season_bins, whitens), packed), []
    check_plan(plan)
    for detector, entry, fitted in zip(detectors, header.detectors, fits, strict=True):
        if len(fitted) != detector.fitted_size(d):
            raise ValueError("its arrays do not have the sizes that its header gives")
        detector.check_fit(fitted, d)
        ends = entry.threshold_range
        facts = header.arl, header.rows, (ends[0], ends[1]) if ends else None, header.learned
        models.append(Model(detector, fitted, plan, entry.threshold, *facts))
    return Panel(tuple(models))
