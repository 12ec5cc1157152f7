"""Four series of the Numenta Anomaly Benchmark, labelled by Numenta."""

from functools import partial
from pathlib import Path

import numpy as np

from detectors.arrays import Bools
from scripts.evaluation import recordings
from scripts.evaluation.methods import ARL
from scripts.evaluation.plan import Job, Plan, Section
from scripts.evaluation.tables import Figure, Target, count

_WARMUP = 1200
_FILES = (
    "nab/art_flatline.csv",
    "nab/art_daily_small_noise.csv",
    "nab/art_daily_jumpsup.csv",
    "nab/machine_temperature_system_failure.csv",
)
_RAISED_DAY = [("2014-04-11T09:00", "2014-04-11T23:59")]
_FAILURES = [
    ("2013-12-10T06:25", "2013-12-12T05:35"),
    ("2013-12-15T17:50", "2013-12-17T17:00"),
    ("2014-01-27T14:20", "2014-01-29T13:30"),
    ("2014-02-07T14:55", "2014-02-09T14:05"),
]


def measure(method: str, data: Path) -> list[Figure]:
    """One method on every file."""
    paths = [data / name for name in _FILES]
    flat, cycle, raised, machine = recordings.self_learned(method, paths, _WARMUP)
    day_found, beside_day = _found_and_outside(paths[2], raised, _RAISED_DAY)
    failures_found, beside_failures = _found_and_outside(paths[3], machine, _FAILURES)
    return [
        count("Alerts on the flat line", len(flat), Target(most=0)),
        count("Alerts on the healthy daily cycle", len(cycle), Target(most=1)),
        count("Raised days found", day_found, Target(least=len(_RAISED_DAY))),
        count("Alerts outside the raised day", beside_day),
        count(f"Machine temperature: windows found, of {len(_FAILURES)}", failures_found),
        count("Machine temperature: alerts outside them", beside_failures),
    ]


def _found_and_outside(
    path: Path, alarm_rows: list[int], windows: list[tuple[str, str]]
) -> tuple[int, int]:
    """How many windows hold an alarm, and how many alarms are in none."""
    times = recordings.columns(path)["timestamp"].astype("datetime64[s]")[alarm_rows]
    bounds = np.array(windows, "datetime64[s]")
    inside: Bools = (bounds[:, :1] <= times) & (times <= bounds[:, 1:])
    return int(inside.any(axis=1).sum()), int((~inside.any(axis=0)).sum())


def _jobs(method: str, plan: Plan) -> list[Job]:
    return [partial(measure, method, plan.data)]


SECTION = Section(
    "NAB",
    f"Each file learns from its first {_WARMUP:,} rows, at ARL {ARL:,}. The raised day is found "
    "by an alert between its rise, at 09:00, and midnight.",
    _jobs,
    _FILES,
)
