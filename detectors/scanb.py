"""The Scan B-statistic."""

from dataclasses import dataclass
from typing import ClassVar

from detectors.blocks import BlockDetector


@dataclass(frozen=True)
class ScanB(BlockDetector):
    """The standardised MMD at the one block size `window`; 0 until the window has filled.

    Li, Xie, Dai and Song, "Scan B-statistic for kernel change-point detection", in the form of
    equation (3) of Wei and Xie, "Online Kernel CUSUM for Change-Point Detection".
    """

    name: ClassVar[str] = "scanb"

    @property
    def least_size(self) -> int:
        return self.window
