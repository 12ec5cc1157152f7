"""A model does not depend on how many threads simulate its threshold."""

import numpy as np
import pytest

from detectors.calibration import calibrate_panel
from detectors.registry import DETECTORS, create


@pytest.mark.parametrize("name", [n for n in DETECTORS if create(n).threshold == "simulated"])
def test_threads_give_the_same_model(name):
    reference = np.random.default_rng(0).normal(size=(600, 3))
    (alone,), (shared,) = (
        calibrate_panel(reference, [create(name)], arl=100, threads=threads).models
        for threads in (1, 3)
    )
    assert shared.threshold == alone.threshold
    assert np.array_equal(shared.fitted, alone.fitted)
