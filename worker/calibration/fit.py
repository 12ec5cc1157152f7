"""From one key's reference rows to its model, with what the user should know of them."""

from typing import NamedTuple

import numpy as np

from detectors import Scorer
from detectors.arrays import Floats
from detectors.calibration import LEAST_REFERENCE_ROWS, calibrate_panel
from detectors.model import Panel
from detectors.preprocessing.season import mean_interval
from detectors.reference import LEAST_FAULT_ROWS
from worker.calibration.flaws import reference_flaws
from worker.config.settings import Monitor
from worker.errors import ShiftwatchError
from worker.models.binding import Binding
from worker.models.stream_model import Layout, StreamModel
from worker.pipeline.collector import Collector
from worker.pipeline.fit_options import fit_options
from worker.pipeline.remarks import remarks
from worker.text import key_text

_REHEARSED_SAMPLES = 500


class Task(NamedTuple):
    """What `fit_model` works on."""

    monitor: Monitor
    key: bytes
    rows: Collector
    fault: Collector | None


class Fit(NamedTuple):
    """What one reference gave."""

    binding: Binding | None
    """None if the reference is too short."""
    warnings: tuple[str, ...]
    """Plain sentences, each of which names its reference."""


def fit_model(
    monitor: Monitor, key: bytes, rows: Collector, fault: Collector | None, threads: int = 1
) -> Fit:
    """The key's model. Raises ShiftwatchError."""
    name = f"key {key_text(key)!r}" if key else "the reference"
    if len(rows) < LEAST_REFERENCE_ROWS:
        shortage = f"{len(rows)} rows, and needs {LEAST_REFERENCE_ROWS}"
        return Fit(None, (f"There is no model: {name} has {shortage}.",))
    warnings = []
    if fault is not None and len(fault) < LEAST_FAULT_ROWS:
        shortage = f"{len(fault)} examples of the fault, and needs {LEAST_FAULT_ROWS}"
        warnings.append(f"The model is not aimed at the fault: {name} has {shortage}.")
        fault = None
    layout, table = rows.table()
    detectors = monitor.build_detectors()
    try:
        examples = None if fault is None else _fault_table(fault, layout)
        if monitor.budget_seconds and not mean_interval(rows.seconds):
            raise ValueError("a budget in time needs the samples' times; state arl in samples")
        options = fit_options(monitor, layout, rows)
        panel = calibrate_panel(table, detectors, fault=examples, threads=threads, **options)
    except ValueError as error:
        raise ShiftwatchError(f"cannot calibrate {name}: {error}") from None
    model = StreamModel.of(panel, layout, detectors, monitor.budget_seconds)
    found = [*remarks(monitor, rows, model), *reference_flaws(model, rows, table)]
    if examples is not None and not _alarms_on(examples, panel):
        found.append("the examples of the fault look healthy: they raise no alert.")
    warnings += [f"In {name}, {remark}" for remark in found]
    return Fit(Binding(monitor.name, key, model), tuple(warnings))


def _fault_table(fault: Collector, layout: Layout) -> Floats:
    """The examples in the reference's channels."""
    (channels, _), table = fault.table()
    if missing := [channel for channel in layout.channels if channel not in channels]:
        raise ValueError(f"the examples of the fault have no channel {missing[0]!r}")
    return table[:, [channels.index(channel) for channel in layout.channels]]


def _alarms_on(examples: Floats, panel: Panel) -> bool:
    stream = np.resize(examples, (_REHEARSED_SAMPLES, panel.channels))
    return any(
        Scorer(model).update(stream).statistic.max() >= model.threshold for model in panel.models
    )
