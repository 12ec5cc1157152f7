"""What `calibrate` says of a reference."""

import json
import re
from array import array

import numpy as np
import pytest
from scipy.signal import lfilter

from tests.support.data import NAMES, series
from tests.support.pipelines import records
from worker.calibration.fit import fit_model
from worker.calibration.job import Calibration
from worker.config.settings import Limits, Monitor
from worker.errors import ShiftwatchError
from worker.pipeline.collector import Collector
from worker.pipeline.decode import Sample


def fit(table, seconds=None, **monitor):
    rows = Collector()
    for i, row in enumerate(table):
        sample = Sample(seconds and i * seconds * 1e6, NAMES, array("d", row), None)
        rows.add(sample, rows.widened_for(sample, 3))
    return fit_model(Monitor(**monitor), b"", rows, None)


def test_sound_references_get_no_warning():
    assert [fit(series(seed, 1500)).warnings for seed in range(8)] == [()] * 8


def test_short_reference():
    (warning,) = fit(series(0, 200)).warnings
    assert "only 200 rows" in warning


@pytest.mark.parametrize("row", [100, 1000, 1900])
def test_reference_that_holds_a_change(row):
    (warning,) = fit(series(0, 2000, [row])).warnings
    found = re.search(r"a change near row ([\d,]+), in 'a'", warning)[1]
    assert int(found.replace(",", "")) == pytest.approx(row, abs=3)


def test_constant_slow_and_sequence_channels():
    table = np.column_stack([np.full(600, 3.0), series(1, 600)[:, 0].cumsum(), np.arange(600)])
    sequence, slow, constant = fit(table).warnings
    assert "sequence numbers, and are not watched: 'c'" in sequence
    assert "too short to show their usual range: 'b'" in slow
    assert "constant, so any lasting move in them will raise an alert: 'a'" in constant


def test_drifting_and_half_missing_channels():
    table = series(0, 2000)
    table[:, 0] += np.linspace(0, 10, 2000)
    table[1000:, 2] = np.nan
    drifting, missing = fit(table).warnings
    assert re.search(r"these drift, .*: 'a'\.$", drifting)
    assert re.search(r"these are missing for long, .*: 'c'\.$", missing)


def test_pool_leaves_out_ids_and_names_the_channels_in_which_keys_differ():
    calibration = Calibration(Monitor(), Limits())
    for key in range(6):
        rows = lfilter([1], [1, -0.9], series(key, 400), axis=0) + np.array([0, 20 * key, 0])
        bodies = ({"a": a, "b": b, "id": 100 + key} for a, b, _ in rows.tolist())
        calibration.read(records((b"%d" % key, json.dumps(body).encode()) for body in bodies))
    ((_, pooled),) = calibration.models(pooled=True)
    calibration.close()
    unwatched, unlike = pooled.warnings
    assert unwatched.endswith("are not watched: 'id'.")
    assert re.search(r"the keys do not read alike in these, .*: 'b'\.$", unlike)


@pytest.mark.parametrize(
    ("seconds", "reason"),
    [(None, "have no times"), (60, "takes 2,880 samples"), (900, "no channel follows it")],
)
def test_season_that_is_not_used(seconds, reason):
    (warning,) = fit(series(0, 1000), seconds, season="1d").warnings
    assert "the season of 1d is not used" in warning
    assert reason in warning


def test_budget_in_time():
    model = fit(series(0, 1000), 10, arl="30d").binding.model
    assert model.panel.arl == 260_000
    assert model.conflict_with(Monitor(arl="720h")) is None
    assert model.conflict_with(Monitor(arl="7d")) == "its arl is 30d, not 7d"
    with pytest.raises(ShiftwatchError, match="a budget in time needs the samples' times"):
        fit(series(0, 1000), arl="30d")
