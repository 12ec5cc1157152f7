"""Each detector as its paper states it, one sample at a time, in numpy and float64.

These are the oracles of the compiled steps, and their peers in the benchmark.
"""

from collections.abc import Callable, Iterator
from typing import Any

from detectors import Detector
from detectors.arrays import Bytes, Float32s
from scripts.plain import blocks, kcusum, l2, mmdew, multiscale, newma

Plain = Callable[[Any, Bytes, Float32s, bool], Iterator[tuple[float, int]]]

_PLAIN: dict[str, Plain] = {
    "multiscale": multiscale.scores,
    "okcusum": blocks.scores,
    "scanb": blocks.scores,
    "kcusum": kcusum.scores,
    "newma": newma.scores,
    "mmdew": mmdew.scores,
    "l2": l2.scores,
}


def scores(
    detector: Detector, fitted: Bytes, samples: Float32s, *, started: bool = True
) -> Iterator[tuple[float, int]]:
    """Each sample's statistic and span: from `Detector.start`, or from `Detector.restart`."""
    return _PLAIN[detector.name](detector, fitted, samples, started)
