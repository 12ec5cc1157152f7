"""A model with the names of its channels, and its stored form."""

from dataclasses import asdict, dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple, Self

import numpy as np

from detectors import Detector, Model, create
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
    model: Model
    layout: Layout
    asked: Detector
    """The detector as configured, before a short reference shrank it."""
    sealed: bytes = field(repr=False)
    """The stored form. The id is its digest, and the model's arrays are views of it."""

    @classmethod
    def of(cls, model: Model, layout: Layout, asked: Detector) -> Self:
        """Give a fitted model its names and its id."""
        header = {
            "detector": model.detector.name,
            "parameters": asdict(model.detector),
            "asked_parameters": asdict(asked),
            "threshold": model.threshold,
            "arl": float(model.arl),
            "rows": model.rows,
            **layout._asdict(),
        }
        arrays = *model.scaling, model.fitted
        return cls.from_bytes(_ENVELOPE.seal(header, [array.tobytes() for array in arrays]))

    @classmethod
    def from_bytes(cls, sealed: bytes) -> Self:
        """Raises CorruptError or NewerFormatError."""
        header, sections = _ENVELOPE.open(sealed)
        try:
            centre, spread, fitted = sections
            model = Model(
                create(header["detector"], **header["parameters"]),
                np.frombuffer(fitted, np.uint8),
                Scaling(np.frombuffer(centre), np.frombuffer(spread)),
                float(header["threshold"]),
                float(header["arl"]),
                int(header["rows"]),
            )
            layout = Layout(tuple(header["channels"]), header["array_length"])
            asked = create(header["detector"], **header["asked_parameters"])
        except (KeyError, TypeError, ValueError) as error:
            raise CorruptError(f"the model cannot be read: {error}") from error
        # Compiled code checks no bounds.
        sizes = len(layout.channels), len(spread), len(fitted)
        if sizes != (model.channels, len(centre), model.detector.fitted_size(model.channels)):
            raise CorruptError("the model's arrays do not have the sizes that its header gives")
        return cls(blake2b(sealed, digest_size=8).hexdigest(), model, layout, asked, sealed)

    @property
    def counters(self) -> list[str]:
        """The channels that are not watched, because they only count up or down."""
        return [
            self.layout.channels[c] for c in np.flatnonzero(np.isinf(self.model.scaling.spread))
        ]

    def conflict_with(self, monitor: Monitor) -> str | None:
        """How this model contradicts a setting that was stated, not left at its default."""
        stated, choice = monitor.model_fields_set, monitor.detector
        if "detectors" in stated and choice.name != self.asked.name:
            return f"its detector is {self.asked.name}, not {choice.name}"
        for name, value in choice.parameters.items():
            if getattr(self.asked, name) != value:
                return f"its {name} is {getattr(self.asked, name)}, not {value}"
        if "arl" in stated and monitor.arl != self.model.arl:
            return f"its arl is {self.model.arl:g}, not {monitor.arl:g}"
        for channel in self.layout.channels:
            if not monitor.watches(channel):
                return f"it has the channel {channel!r}, which the settings leave out"
        return None

    def describe(self) -> dict[str, Any]:
        """What an operator may want to know, as JSON."""
        model = self.model
        scaling = zip(self.layout.channels, *(part.tolist() for part in model.scaling), strict=True)
        return {
            "id": self.id,
            "detector": model.detector.name,
            "parameters": asdict(model.detector),
            "arl": model.arl,
            "threshold": model.threshold,
            "rows": model.rows,
            "channels": [
                {"name": name, "mean": mean, "std": std if np.isfinite(std) else None}
                for name, mean, std in scaling
            ],
        }
