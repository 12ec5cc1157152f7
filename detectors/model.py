"""A detector fitted to one healthy behaviour."""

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
    """The budget that the threshold was set for: watched samples per false alarm."""
    rows: int
    """The length of the reference."""

    @property
    def channels(self) -> int:
        """The number of channels in a sample."""
        return len(self.scaling.centre)
