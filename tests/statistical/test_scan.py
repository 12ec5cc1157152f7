import numpy as np
import pytest

from detectors import WeightedL2, scan
from tests.support.data import series


def test_scan_keeps_its_level_and_the_bound_is_stricter():
    recordings = [series(seed, 200, channels=2) for seed in range(200)]
    assert 10 <= sum(scan(rows, level=0.1).changed for rows in recordings) <= 32
    bound = WeightedL2(threshold="formula")
    assert not any(scan(rows, bound, level=0.1).changed for rows in recordings)


@pytest.mark.parametrize("rows", [200, 20_001])
def test_scan_locates_a_change(rows):
    found = scan(series(0, rows, [rows // 3]))
    assert found.changed
    assert found.change_index == pytest.approx(rows // 3, abs=rows / 40)


def test_scan_takes_labels_and_is_quiet_on_a_constant():
    labels = np.append(np.tile([1e9, 7, 8], 50), np.tile([1e9, 7, 9], 50))
    assert scan(labels, categorical=[0]).changed
    assert not scan(np.ones(300)).changed
