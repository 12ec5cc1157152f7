"""Online change-point detectors: arrays in, arrays out.

>>> import numpy as np
>>> import detectors
>>> rng = np.random.default_rng(0)
>>> model = detectors.calibrate(rng.normal(size=(5000, 4)), detectors.create(), arl=1e4)
>>> stream = np.vstack([rng.normal(size=(200, 4)), rng.normal(2.0, size=(50, 4))])
>>> alarms = detectors.Scorer(model).update(stream).statistic >= model.threshold
>>> 200 <= int(alarms.argmax()) < 205
True
"""

from detectors import theory
from detectors.base import Detector, Scores
from detectors.baseline import learn
from detectors.calibration import calibrate
from detectors.histograms.scan import Scan, scan
from detectors.kcusum import KernelCusum
from detectors.l2 import WeightedL2
from detectors.mmdew import Mmdew
from detectors.model import Model
from detectors.multiscale import Multiscale
from detectors.newma import Newma
from detectors.okcusum import OnlineKernelCusum
from detectors.registry import DETECTORS, create
from detectors.scanb import ScanB
from detectors.scorer import Scorer

__all__ = [
    "DETECTORS",
    "Detector",
    "KernelCusum",
    "Mmdew",
    "Model",
    "Multiscale",
    "Newma",
    "OnlineKernelCusum",
    "Scan",
    "ScanB",
    "Scorer",
    "Scores",
    "WeightedL2",
    "calibrate",
    "create",
    "learn",
    "scan",
    "theory",
]
