"""The Online Kernel CUSUM."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from detectors.blocks import BlockDetector
from detectors.parameters import require_integer


@dataclass(frozen=True)
class OnlineKernelCusum(BlockDetector):
    """The largest standardised MMD over every block size from `min_window` to `window`.

    Small sizes catch a large change within a few samples, and large sizes catch a subtle one.

    Song Wei and Yao Xie, "Online Kernel CUSUM for Change-Point Detection", equation (7).
    """

    name: ClassVar[str] = "okcusum"

    min_window: int = 2
    """B_min. Raising it makes short bursts count for less."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("min_window", self.min_window, 2, self.window)

    @property
    def least_size(self) -> int:
        return self.min_window

    def _resized(self, blocks: int, window: int) -> Self:
        return replace(self, blocks=blocks, window=window, min_window=min(self.min_window, window))
