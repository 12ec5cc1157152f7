"""`calibrate` with a file of a known fault."""

import numpy as np
import pytest

from tests.support.commands import json_lines, shiftwatch
from tests.support.data import series, write_csv

NAMES = [f"x{i}" for i in range(20)]
L2 = "--detector", "l2", "--arl", 5000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    healthy, fault, live = (series(seed, 4000, channels=20) for seed in range(3))
    fault[:, 7] += 1.2
    live[300:, 7] += 1.2
    write_csv(folder / "healthy.csv", healthy, NAMES)
    write_csv(folder / "fault.csv", fault[:300, ::-1], NAMES[::-1])
    write_csv(folder / "narrow.csv", fault[:300, :19], NAMES[:19])
    write_csv(folder / "short.csv", fault[:5], NAMES)
    write_csv(folder / "live.csv", live[:370], NAMES)
    return folder


def calibrate(folder, *flags, status=0):
    files = "--file", folder / "healthy.csv", "--out", folder / "model"
    return shiftwatch("calibrate", *files, *flags, status=status)


def test_aimed_model_finds_a_fault_that_the_general_one_misses(folder):
    def alerts(*flags):
        assert "look healthy" not in calibrate(folder, *L2, *flags).stderr
        return json_lines(shiftwatch("replay", folder / "live.csv", "--model", folder / "model"))

    assert alerts() == []
    (alert,) = alerts("--fault-file", folder / "fault.csv")
    assert (alert["detector"], alert["channels"][0]["name"]) == ("l2", "x7")
    assert alert["index"] > 300


@pytest.mark.parametrize(
    ("file", "flags", "status", "complaint"),
    [
        ("fault.csv", (), 2, "are for the projection or weights of l2"),
        ("fault.csv", (*L2, "--fault-topic", "t"), 2, "pass one"),
        ("narrow.csv", L2, 1, "have no channel 'x19'"),
        ("short.csv", L2, 0, "5 examples of the fault, and needs 20"),
        ("healthy.csv", L2, 0, "the examples of the fault look healthy"),
    ],
)
def test_unusable_examples_are_named(folder, file, flags, status, complaint):
    result = calibrate(folder, "--fault-file", folder / file, *flags, status=status)
    assert complaint in result.stderr


def test_labels_in_a_file_are_calibrated_and_replayed(tmp_path):
    rng, flags = np.random.default_rng(0), (*L2, "--categorical", "mode")
    labels = rng.choice(["idle", "run", "1,5"], 2300).tolist() + ["run"] * 100
    lines = [f'"{label}",{rng.normal():.3f}' for label in labels]
    (tmp_path / "healthy.csv").write_text("\n".join(["mode,x", *lines[:2000]]))
    (tmp_path / "live.csv").write_text("\n".join(["mode,x", *lines[2000:]]))
    calibrate(tmp_path, *flags)
    replay = "replay", tmp_path / "live.csv", "--model", tmp_path / "model"
    (alert,) = json_lines(shiftwatch(*replay, *flags))
    assert 300 < alert["index"] < 360
    assert "'mode' is categorical; set categorical, and" in shiftwatch(*replay, status=2).stderr
