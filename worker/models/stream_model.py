"""A panel of models with the names of its channels, and its stored form."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import timedelta
from functools import lru_cache
from hashlib import blake2b
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np

from detectors import Detector, Model, create
from detectors.model import Panel
from detectors.preprocessing.plan import Plan
from worker.config.durations import duration_text
from worker.config.settings import Monitor
from worker.envelope import CorruptError, Envelope
from worker.models.stored_panel import ModelHeader, Outline

_ENVELOPE = Envelope("model", b"SWMD", 1)
_LONGEST_REMEMBERED = 2**15
_OBJECT_BYTES = 2500


class Layout(NamedTuple):
    """What a stream's samples look like."""

    channels: tuple[str, ...]
    array_length: int | None
    """The length of its values, if they come as an array."""


@dataclass(frozen=True, eq=False)
class StreamModel:
    """Calibrated or self-learned. Equal content has the same id."""

    id: str
    panel: Panel
    layout: Layout
    asked: tuple[Detector, ...]
    """The detectors as configured, before the reference shrank them."""
    budget_seconds: float | None
    """The time for each false alarm, if that is how the budget was stated."""
    sealed: bytes = field(repr=False)
    """The stored form. The id is its digest, and the models' arrays are views of it."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        layout: Layout,
        asked: Sequence[Detector],
        budget_seconds: float | None = None,
    ) -> Self:
        """Give a fitted panel its names and its id."""
        header = {
            "detectors": [
                _described(model) | {"asked_parameters": _parameters(detector)}
                for model, detector in zip(panel.models, asked, strict=True)
            ],
            "arl": float(panel.arl),
            "rows": panel.rows,
            "budget_seconds": budget_seconds,
            "learned": panel.models[0].learned,
            "season_bins": panel.plan.shape.bins,
            **layout._asdict(),
        }
        fitted = [model.fitted.tobytes() for model in panel.models]
        return cls.from_bytes(_ENVELOPE.seal(header, [panel.plan.packed.tobytes(), *fitted]))

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        text = _ENVELOPE.text_of(sealed)
        read = _remembered_heading if len(text) <= _LONGEST_REMEMBERED else _heading
        try:
            outline, layout, asked, budget_seconds = read(text, len(sealed))
            panel = outline.panel(sealed)
        except (TypeError, ValueError) as error:
            raise CorruptError(f"the model cannot be read: {error}") from error
        digest = blake2b(sealed, digest_size=8).hexdigest()
        return cls(digest, panel, layout, asked, budget_seconds, sealed)

    @property
    def weight(self) -> int:
        """About how many bytes of memory it takes."""
        return len(self.sealed) + _OBJECT_BYTES

    def conflict_with(self, monitor: Monitor) -> str | None:
        """How this model contradicts a setting that was stated, not left at its default."""
        stated = monitor.model_fields_set
        if "detectors" in stated and (conflict := self._detector_conflict(monitor)):
            return conflict
        has, wanted = (
            _budget(self.panel.arl, self.budget_seconds),
            _budget(monitor.arl, monitor.budget_seconds),
        )
        if "arl" in stated and has != wanted:
            return f"its arl is {has}, not {wanted}"
        labels = self.panel.plan.channels["label"]
        for place, channel in enumerate(self.layout.channels):
            if not monitor.watches(channel):
                return f"it has the channel {channel!r}, which the settings leave out"
            # A label and a number are decoded differently, so this cannot be left to a default.
            if labels[place] and channel not in monitor.categorical:
                advice = "set categorical, and the detector l2"
                return f"its channel {channel!r} is categorical; {advice}"
            if not labels[place] and channel in monitor.categorical:
                return f"its channel {channel!r} is not categorical"
        return None

    def _detector_conflict(self, monitor: Monitor) -> str | None:
        by_name = attrgetter("name")
        asked, choices = sorted(self.asked, key=by_name), sorted(monitor.detectors, key=by_name)
        has, wanted = ",".join(map(by_name, asked)), ",".join(map(by_name, choices))
        if has != wanted:
            return f"its detector is {has}, not {wanted}"
        for detector, choice in zip(asked, choices, strict=True):
            for name, value in choice.parameters.items():
                if getattr(detector, name) != value:
                    return f"its {name} is {getattr(detector, name)}, not {value} ({choice.name})"
        return None

    def describe(self) -> dict[str, Any]:
        """What an operator may want to know, as JSON."""
        panel = self.panel
        return {
            "id": self.id,
            "detector": ",".join(detector.name for detector in panel.detectors),
            "detectors": [_described(model) for model in panel.models],
            "arl": panel.arl,
            "budget_seconds": self.budget_seconds,
            "rows": panel.rows,
            "season": panel.plan.period,
            "channels": [
                {"name": name} | _channel(panel.plan, c)
                for c, name in enumerate(self.layout.channels)
            ],
        }


def _heading(text: bytes, size: int) -> tuple[Outline, Layout, tuple[Detector, ...], float | None]:
    given, places = _ENVELOPE.parse(text, size)
    header = _ENVELOPE.validate(given, ModelHeader)
    outline, layout = (
        Outline.of(header, places),
        Layout(tuple(header.channels), header.array_length),
    )
    asked = tuple(create(entry.name, **entry.asked_parameters) for entry in header.detectors)
    return outline, layout, asked, header.budget_seconds


# The baselines of a fleet nearly all have the same header.
_remembered_heading = lru_cache(maxsize=256)(_heading)


def _parameters(detector: Detector) -> dict[str, Any]:
    return {each.name: getattr(detector, each.name) for each in fields(detector)}


def _described(model: Model) -> dict[str, Any]:
    detector = model.detector
    return {
        "name": detector.name,
        "parameters": _parameters(detector),
        "threshold": model.threshold,
        "threshold_range": model.threshold_range and list(model.threshold_range),
    }


def _channel(plan: Plan, c: int) -> dict[str, Any]:
    channel = plan.channels[c]
    if channel["label"]:
        return {"categorical": True}
    facts = {
        "mean": float(channel["centre"]),
        "std": float(channel["spread"] * (1 - channel["constant"])),
    }
    unwatched = {"mean": None, "std": None} if np.isinf(channel["spread"]) else {}
    return facts | unwatched | {"treatment": plan.treatment(c)}


def _budget(samples: float | timedelta, seconds: float | None) -> str:
    return duration_text(seconds) if seconds else f"{samples:.15g}"
