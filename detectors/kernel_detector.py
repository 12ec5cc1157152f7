"""What the detectors that use the Gaussian kernel share."""

from dataclasses import dataclass, field

import numpy as np

from detectors import kernel
from detectors.arrays import Float32s
from detectors.base import Detector
from detectors.parameters import require_number


@dataclass(frozen=True)
class KernelDetector(Detector):
    """A detector with a bandwidth."""

    bandwidth: float = field(default=1.0, kw_only=True)
    """The kernel's bandwidth, as a multiple of the median distance between reference rows."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("bandwidth", self.bandwidth, 0.01, 100)

    def _shuffled(
        self, reference: Float32s, rng: np.random.Generator, least_rows: int = 4
    ) -> tuple[Float32s, np.float32]:
        """The reference in random order, and the kernel's decay for it."""
        if len(reference) < least_rows:
            raise ValueError(f"{self} needs {least_rows} rows to fit on, not {len(reference)}")
        rows = rng.permutation(reference)
        return rows, kernel.decay_for(self.bandwidth * kernel.median_distance(rows))
