"""From one key's reference rows to its model, with what the user should know of them."""

import logging

import numpy as np

from detectors import Scorer
from detectors.arrays import Floats
from detectors.calibration import LEAST_REFERENCE_ROWS, calibrate_panel
from detectors.model import Panel
from detectors.reference import LEAST_FAULT_ROWS
from detectors.scaling import fill_missing
from worker.config.settings import Monitor
from worker.errors import ShiftwatchError
from worker.models.binding import Binding
from worker.models.stream_model import Layout, StreamModel
from worker.pipeline.channels import Collector
from worker.text import key_text

log = logging.getLogger(__name__)

_NOTABLE_CORRELATION = 0.3
_REHEARSED_SAMPLES = 500


def fit_model(
    monitor: Monitor, key: bytes, rows: Collector, fault: Collector | None
) -> Binding | None:
    """The key's model, or None if its reference is too short."""
    name = f"key {key_text(key)!r}" if key else "the reference"
    if len(rows) < LEAST_REFERENCE_ROWS:
        log.warning("no model: %s has %d rows, and needs %d", name, len(rows), LEAST_REFERENCE_ROWS)
        return None
    layout, table = rows.table()
    detectors = monitor.build_detectors()
    try:
        examples = None if fault is None else _fault_table(fault, layout, name)
        panel = calibrate_panel(
            table,
            detectors,
            arl=monitor.arl,
            seed=monitor.seed,
            categorical=monitor.categorical_among(layout.channels),
            fault=examples,
        )
    except ValueError as error:
        raise ShiftwatchError(f"cannot calibrate {name}: {error}") from None
    model = StreamModel.of(panel, layout, detectors)
    _warn_of_dependence(model, table, name)
    if examples is not None and not _alarms_on(examples, panel):
        log.warning("in %s, the examples of the fault look healthy: they raise no alert", name)
    if model.counters:
        log.warning("in %s, %s look like counters, and are not watched", name, model.counters)
    return Binding(monitor.name, key, model)


def _fault_table(fault: Collector, layout: Layout, name: str) -> Floats | None:
    """The examples in the reference's channels, or None if there are too few."""
    if len(fault) < LEAST_FAULT_ROWS:
        shortage = f"{len(fault)} examples of the fault, and needs {LEAST_FAULT_ROWS}"
        log.warning("%s has %s, so its model is not aimed at that fault", name, shortage)
        return None
    (channels, _), table = fault.table()
    if missing := [channel for channel in layout.channels if channel not in channels]:
        raise ValueError(f"the examples of the fault have no channel {missing[0]!r}")
    return table[:, [channels.index(channel) for channel in layout.channels]]


def _alarms_on(examples: Floats, panel: Panel) -> bool:
    stream = np.resize(examples, (_REHEARSED_SAMPLES, panel.channels))
    return any(
        Scorer(model).update(stream).statistic.max() >= model.threshold for model in panel.models
    )


def _warn_of_dependence(model: StreamModel, table: Floats, name: str) -> None:
    watched = np.flatnonzero(np.isfinite(model.panel.scaling.spread))
    correlations = _neighbour_correlations(table[:, watched])
    if correlations.max(initial=0) > _NOTABLE_CORRELATION:
        log.warning(
            "in %s, each reading of %r resembles the one before (correlation %.2f). The detectors "
            "take samples to be independent, so expect many more false alarms than the budget",
            name,
            model.layout.channels[watched[correlations.argmax()]],
            correlations.max(),
        )


def _neighbour_correlations(table: Floats) -> Floats:
    rows = fill_missing(table)
    rows = rows - np.median(rows, axis=0)  # so that a constant is exactly 0
    rows -= rows.mean(axis=0)
    found: Floats = (rows[1:] * rows[:-1]).sum(axis=0) / np.maximum((rows**2).sum(axis=0), 1e-300)
    return found
