"""Labelled CSV files, and the rows at which a method alerts on them.

Shiftwatch's detectors go through the `shiftwatch` command itself, so these are a user's results.
"""

import csv
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats
from scripts.evaluation.methods import ARL
from scripts.evaluation.peers import PEERS

_TIME_COLUMNS = "datetime", "timestamp"


class CommandError(Exception):
    """`shiftwatch` failed."""


def columns(path: Path) -> dict[str, NDArray[np.str_]]:
    """Each column's cells, by its heading."""
    lines = path.read_text(encoding="utf-8").splitlines()
    headings, *rows = csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
    return dict(zip(headings, np.array(rows).T, strict=True))


def self_learned(
    method: str, paths: Sequence[Path], warmup: int, labels: Sequence[str] = ()
) -> list[list[int]]:
    """Each file's alert rows, counted from its first row. `labels` are columns to leave out."""
    if method not in PEERS:
        ignore = ["--ignore", ",".join(labels)] if labels else []
        return _replay(method, paths, "--warmup", warmup, *ignore)
    tables = (_readings(path, labels) for path in paths)
    runs = (PEERS[method].fit(table[:warmup], ARL)(table[warmup:]) for table in tables)
    return [[warmup + alarm.row for alarm in run.alarms] for run in runs]


def calibrated(method: str, paths: Sequence[Path], reference: Path) -> list[list[int]]:
    """Each file's alert rows, under one model of `reference`."""
    if method in PEERS:
        watch = PEERS[method].fit(_readings(reference), ARL)
        return [[alarm.row for alarm in watch(_readings(path)).alarms] for path in paths]
    with TemporaryDirectory() as folder:
        model = Path(folder, "model")
        _shiftwatch("calibrate", method, "--file", reference, "--out", model)
        return _replay(method, paths, "--model", model)


def _readings(path: Path, labels: Sequence[str] = ()) -> Floats:
    left_out = {*_TIME_COLUMNS, *labels}
    kept = [cells for name, cells in columns(path).items() if name not in left_out]
    return np.column_stack(kept).astype(np.float64)


def _replay(detector: str, paths: Sequence[Path], *flags: object) -> list[list[int]]:
    rows: dict[Path, list[int]] = {path.absolute(): [] for path in paths}
    for alert in map(json.loads, _shiftwatch("replay", detector, *rows, *flags).splitlines()):
        rows[Path(alert["source"]["file"])].append(alert["index"])
    return list(rows.values())


def _shiftwatch(command: str, detector: str, *arguments: object) -> str:
    call = [sys.executable, "-m", "worker", command, "--detector", detector, "--arl", str(ARL)]
    # The user's settings would change the figures, or send the model to their broker.
    env = {name: value for name, value in os.environ.items() if not name.startswith("SHIFTWATCH_")}
    done = subprocess.run([*call, *map(str, arguments)], capture_output=True, env=env)
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip()
        raise CommandError(f"shiftwatch {command} --detector {detector} failed:\n{reason}")
    return done.stdout.decode()
