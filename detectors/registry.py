"""Detectors by name. Listing one here makes it configurable and puts it under the common tests."""

from collections.abc import Mapping
from dataclasses import fields
from difflib import get_close_matches
from types import MappingProxyType
from typing import Any

from detectors.base import Detector
from detectors.kcusum import KernelCusum
from detectors.l2 import WeightedL2
from detectors.mmdew import Mmdew
from detectors.multiscale import Multiscale
from detectors.newma import Newma
from detectors.okcusum import OnlineKernelCusum
from detectors.scanb import ScanB

_ALL: tuple[type[Detector], ...] = (
    Multiscale,
    OnlineKernelCusum,
    ScanB,
    KernelCusum,
    Newma,
    Mmdew,
    WeightedL2,
)

DETECTORS: Mapping[str, type[Detector]] = MappingProxyType({kind.name: kind for kind in _ALL})
DEFAULT_DETECTOR = Multiscale.name


def create(name: str = DEFAULT_DETECTOR, /, **parameters: Any) -> Detector:
    """The detector called `name`. ValueError names an unknown name or a bad parameter."""
    _require_known("detector", name, list(DETECTORS))
    kind = DETECTORS[name]
    for parameter in parameters:
        _require_known(f"{name} parameter", parameter, [field.name for field in fields(kind)])
    return kind(**parameters)


def _require_known(what: str, name: str, known: list[str]) -> None:
    if name not in known:
        near = get_close_matches(name, known, n=1)
        advice = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"
        raise ValueError(f"unknown {what} {name!r}; {advice}")
