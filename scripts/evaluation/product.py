"""Shiftwatch's detectors on arrays, through the worker's life cycle. All use of `Bank` is here."""

import numpy as np

from detectors import create
from detectors.arrays import Floats
from detectors.baseline import learn_panel
from detectors.calibration import calibrate_panel
from scripts.evaluation.watching import Alarm, Run, Watcher
from worker.pipeline.bank import Bank
from worker.pipeline.kind import Kind

_BATCH = 500
_MICROSECONDS_APART = 300e6  # so that 288 samples are a day


def fit(name: str, reference: Floats, arl: float, *, calibrated: bool, seed: int) -> Watcher:
    """The detector called `name`, with its default settings."""
    make_panel = calibrate_panel if calibrated else learn_panel
    seconds = np.arange(len(reference)) * _MICROSECONDS_APART / 1e6
    panel = make_panel(reference, [create(name)], arl=arl, seed=seed, times=seconds)

    def watch(rows: Floats) -> Run:
        bank = Bank(Kind.of(panel))
        slots = np.full(len(rows), bank.add(panel))
        times = (len(reference) + np.arange(len(rows), dtype=np.float64)) * _MICROSECONDS_APART
        alarms, watched = [], 0
        for start in range(0, len(rows), _BATCH):
            batch = slice(start, start + _BATCH)
            advance = bank.advance(slots[batch], times[batch], rows[batch])
            for change in advance.changes:
                row = start + change.row
                alarms.append(Alarm(row, row - change.span + 1, change.explanation.leader))
            watched += advance.watched
        return Run(alarms, watched)

    return watch
