"""Detectors fitted to one healthy behaviour."""

from dataclasses import dataclass

from detectors.arrays import Bytes
from detectors.base import Detector
from detectors.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only; made by `calibrate` or `learn`."""

    detector: Detector
    """The detector as fitted, which a short reference may have shrunk."""
    fitted: Bytes
    scaling: Scaling
    threshold: float
    arl: float
    """The budget that the threshold was set for, or shares: watched samples per false alarm."""
    rows: int
    """The length of the reference."""

    @property
    def channels(self) -> int:
        """The number of channels in a sample."""
        return len(self.scaling.centre)


@dataclass(frozen=True, eq=False)
class Panel:
    """Models of one reference that share a budget. The first to cross raises the alarm."""

    models: tuple[Model, ...]

    @property
    def detectors(self) -> tuple[Detector, ...]:
        """Each model's detector."""
        return tuple(model.detector for model in self.models)

    @property
    def scaling(self) -> Scaling:
        return self.models[0].scaling

    @property
    def arl(self) -> float:
        return self.models[0].arl

    @property
    def rows(self) -> int:
        return self.models[0].rows

    @property
    def channels(self) -> int:
        return self.models[0].channels
