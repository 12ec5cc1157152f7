"""A monitor's detectors, written as one argument."""

import yaml

from detectors import Detector
from worker.config.settings import Monitor

EXAMPLE = "each as in a monitor's `detectors`: l2, or 'l2, {name: newma, threshold: formula}'"


def detectors_from(choice: str) -> tuple[Detector, ...]:
    """Several share a budget."""
    return Monitor(detectors=yaml.safe_load(f"[{choice}]")).build_detectors()
