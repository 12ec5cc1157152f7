"""Seeded sensor data."""

import json
from importlib.resources import files

import numpy as np

from detectors import create
from detectors.calibration import calibrate_panel
from worker.models.stream_model import Layout, StreamModel

NAMES = ("a", "b", "c")
SCHEMA = json.loads(files("worker.pipeline").joinpath("alert.schema.json").read_text())


def series(seed, rows, steps=(), channels=3):
    """Gaussian rows whose first channel rises by 5 at each of `steps`."""
    values = np.random.default_rng(seed).standard_normal((rows, channels))
    for step in steps:
        values[step:, 0] += 5
    return values.round(4)


def message(row, ts=None):
    values = dict(zip(NAMES, row.tolist(), strict=True))
    return json.dumps({"values": values} | ({} if ts is None else {"ts": ts})).encode()


def interleaved(streams):
    """(key, value) pairs, one from each stream in turn."""
    return [
        (key.encode(), message(row, 1_772_366_400 + second))
        for second, rows in enumerate(zip(*streams.values(), strict=True))
        for key, row in zip(streams, rows, strict=True)
    ]


def write_csv(path, values, names=NAMES):
    np.savetxt(path, values, "%.4f", ",", header=",".join(names), comments="")
    return path


def stream_model(seed=0, level=0.0, arl=100_000):
    """A small model of `series`, with its first channel at `level`."""
    detectors = [create("okcusum", blocks=5, window=20)]
    panel = calibrate_panel(series(seed, 2000) + np.array([level, 0, 0]), detectors, arl=arl)
    return StreamModel.of(panel, Layout(NAMES, None), detectors)
