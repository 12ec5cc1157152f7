"""From a monitor's settings to the options of a fit, for learning and calibration alike."""

from typing import Any

from detectors.arrays import Floats
from detectors.preprocessing.season import mean_interval
from detectors.threshold import GREATEST_ARL, LEAST_ARL
from worker.config.settings import DEFAULT_ARL, Monitor
from worker.models.stream_model import Layout
from worker.pipeline.collector import Collector


def fit_options(monitor: Monitor, layout: Layout, rows: Collector) -> dict[str, Any]:
    """The keywords of `learn_panel` and `calibrate_panel`."""
    times = rows.seconds
    return {
        "arl": _samples_per_alarm(monitor, times),
        "seed": monitor.seed,
        "categorical": monitor.categorical_among(layout.channels),
        "times": times,
        "season": "auto" if times is None and monitor.season else monitor.season,
    }


def _samples_per_alarm(monitor: Monitor, times: Floats | None) -> float:
    if isinstance(monitor.arl, float):
        return monitor.arl
    if not (interval := mean_interval(times)):
        return DEFAULT_ARL
    # Two digits are finer than a threshold can be set, and let keys share a simulation.
    samples = float(f"{monitor.arl.total_seconds() / interval:.1e}")
    return min(max(samples, LEAST_ARL), GREATEST_ARL)
