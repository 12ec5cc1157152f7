"""A panel of models with the names of its channels, and its stored form."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from hashlib import blake2b
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np

from detectors import Detector, Model, create
from detectors.model import Panel
from detectors.scaling import Scaling
from worker.config.settings import Monitor
from worker.envelope import CorruptError, Envelope

_ENVELOPE = Envelope("model", b"SWMD", 1)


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
    sealed: bytes = field(repr=False)
    """The stored form. The id is its digest, and the models' arrays are views of it."""

    @classmethod
    def of(cls, panel: Panel, layout: Layout, asked: Sequence[Detector]) -> Self:
        """Give a fitted panel its names and its id."""
        header = {
            "detectors": [
                _described(model) | {"asked_parameters": asdict(detector)}
                for model, detector in zip(panel.models, asked, strict=True)
            ],
            "arl": float(panel.arl),
            "rows": panel.rows,
            "categorical": panel.scaling.categorical,
            **layout._asdict(),
        }
        scaling = [panel.scaling.centre.tobytes(), panel.scaling.spread.tobytes()]
        fitted = [model.fitted.tobytes() for model in panel.models]
        return cls.from_bytes(_ENVELOPE.seal(header, scaling + fitted))

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        header, sections = _ENVELOPE.open(sealed)
        try:
            centre, spread, *fitted = sections
            categorical = tuple(map(int, header["categorical"]))
            scaling = Scaling(np.frombuffer(centre), np.frombuffer(spread), categorical)
            models = tuple(
                Model(
                    create(entry["name"], **entry["parameters"]),
                    np.frombuffer(section, np.uint8),
                    scaling,
                    float(entry["threshold"]),
                    float(header["arl"]),
                    int(header["rows"]),
                )
                for entry, section in zip(header["detectors"], fitted, strict=True)
            )
            layout = Layout(tuple(header["channels"]), header["array_length"])
            asked = tuple(create(e["name"], **e["asked_parameters"]) for e in header["detectors"])
        except (KeyError, TypeError, ValueError) as error:
            raise CorruptError(f"the model cannot be read: {error}") from error
        # Compiled code checks no bounds.
        d = len(layout.channels)
        sound = models and len(centre) == len(spread) == 8 * d and {*categorical} <= {*range(d)}
        if not sound or any(len(m.fitted) != m.detector.fitted_size(d) for m in models):
            raise CorruptError("the model's arrays do not have the sizes that its header gives")
        return cls(blake2b(sealed, digest_size=8).hexdigest(), Panel(models), layout, asked, sealed)

    @property
    def counters(self) -> list[str]:
        """The channels that are not watched, because they only count up or down."""
        return [
            self.layout.channels[c] for c in np.flatnonzero(np.isinf(self.panel.scaling.spread))
        ]

    def conflict_with(self, monitor: Monitor) -> str | None:
        """How this model contradicts a setting that was stated, not left at its default."""
        stated = monitor.model_fields_set
        if "detectors" in stated and (conflict := self._detector_conflict(monitor)):
            return conflict
        if "arl" in stated and monitor.arl != self.panel.arl:
            return f"its arl is {self.panel.arl:g}, not {monitor.arl:g}"
        for place, channel in enumerate(self.layout.channels):
            if not monitor.watches(channel):
                return f"it has the channel {channel!r}, which the settings leave out"
            # A label and a number are decoded differently, so this cannot be left to a default.
            if place in self.panel.scaling.categorical and channel not in monitor.categorical:
                advice = "set categorical, and the detector l2"
                return f"its channel {channel!r} is categorical; {advice}"
            if place not in self.panel.scaling.categorical and channel in monitor.categorical:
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
        centre, spread, categorical = panel.scaling
        return {
            "id": self.id,
            "detector": ",".join(detector.name for detector in panel.detectors),
            "detectors": [_described(model) for model in panel.models],
            "arl": panel.arl,
            "rows": panel.rows,
            "channels": [
                {"name": name, "categorical": True}
                if c in categorical
                else {"name": name, "mean": float(centre[c]), "std": _finite(spread[c])}
                for c, name in enumerate(self.layout.channels)
            ],
        }


def _described(model: Model) -> dict[str, Any]:
    detector = model.detector
    return {"name": detector.name, "parameters": asdict(detector), "threshold": model.threshold}


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
