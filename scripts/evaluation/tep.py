"""The Tennessee Eastman plant simulation of Downs and Vogel, in Braatz's runs."""

import math
from functools import partial
from pathlib import Path

from scripts.evaluation import recordings
from scripts.evaluation.methods import ARL
from scripts.evaluation.plan import Job, Plan, Section
from scripts.evaluation.tables import Figure, Target, count

_REFERENCE, _HEALTHY, _FAULTS = "tep/reference.csv", "tep/healthy.csv", "tep/fault-*.csv"
_ONSET, _WITHIN = 160, 50


def measure(method: str, data: Path) -> list[Figure]:
    """One method on every file."""
    paths = sorted(data.glob(_FAULTS))
    healthy, *faulty = recordings.calibrated(method, [data / _HEALTHY, *paths], data / _REFERENCE)
    early = sum(row < _ONSET for rows in faulty for row in rows)
    delays = [
        min((row + 1 - _ONSET for row in rows if row >= _ONSET), default=math.inf)
        for rows in faulty
    ]
    found = sum(delay <= _WITHIN for delay in delays)
    return [
        count("Alerts on the healthy run", len(healthy), Target(most=1)),
        count("Alerts before the faults, in all", early, Target(most=2)),
        count(f"Faults found within {_WITHIN} rows", found, Target(least=len(paths))),
        *(
            Figure(f"Delay, {path.stem}", delay, "missed" if math.isinf(delay) else str(delay))
            for path, delay in zip(paths, delays, strict=True)
        ),
    ]


def _jobs(method: str, plan: Plan) -> list[Job]:
    return [partial(measure, method, plan.data)]


SECTION = Section(
    "Tennessee Eastman",
    f"Calibrated on the reference run, at ARL {ARL:,}. Each fault starts at row {_ONSET}, counted "
    "from 0, and an alert on that row has a delay of 1.",
    _jobs,
    (_REFERENCE, _HEALTHY, _FAULTS),
)
