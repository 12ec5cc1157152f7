"""Detectors fitted to one healthy behaviour."""

from dataclasses import dataclass

from detectors.arrays import Bytes
from detectors.base import Detector
from detectors.preprocessing.plan import Plan


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only; made by `calibrate` or `learn`."""

    detector: Detector
    """The detector as fitted, which a short reference may have shrunk."""
    fitted: Bytes
    plan: Plan
    """The preprocessing."""
    threshold: float
    arl: float
    """The budget that the threshold was set for, or shares: watched samples per false alarm."""
    rows: int
    """The length of the reference."""
    threshold_range: tuple[float, float] | None = None
    """For a calibrated model, a 90% interval for the threshold that its reference asks."""
    learned: bool = False
    """Whether it is for the samples that directly follow its reference."""

    @property
    def channels(self) -> int:
        """The number of channels in a sample."""
        return self.plan.shape.channels

    def first_state(self) -> Bytes:
        """The detector's state before a stream's first sample."""
        begin = self.detector.carry_on if self.learned else self.detector.start
        return begin(self.fitted, self.channels)


@dataclass(frozen=True, eq=False)
class Panel:
    """Models of one reference that share a budget. The first to cross raises the alarm."""

    models: tuple[Model, ...]

    @property
    def detectors(self) -> tuple[Detector, ...]:
        """Each model's detector."""
        return tuple([model.detector for model in self.models])

    @property
    def plan(self) -> Plan:
        return self.models[0].plan

    @property
    def arl(self) -> float:
        return self.models[0].arl

    @property
    def rows(self) -> int:
        return self.models[0].rows

    @property
    def channels(self) -> int:
        return self.models[0].channels
