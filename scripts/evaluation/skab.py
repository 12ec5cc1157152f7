"""The Skoltech Anomaly Benchmark: a water-pump testbed, labelled by Katser and Kozitsin."""

from functools import partial
from pathlib import Path

import numpy as np

from scripts.evaluation import recordings
from scripts.evaluation.methods import ARL
from scripts.evaluation.plan import Job, Plan, Section
from scripts.evaluation.skab_score import WINDOW_SECONDS, Tally, tally, total
from scripts.evaluation.tables import Figure, Target, count

_WARMUP = 400
_HEALTHY, _LABELLED = "skab/anomaly-free.csv", "skab/*[0-9].csv"


def score_file(path: Path, alarm_rows: list[int]) -> Tally:
    """Changes and alarms within the warm-up do not count."""
    columns = recordings.columns(path)
    seconds = columns["datetime"].astype("datetime64[s]").astype(np.float64)
    changes = np.flatnonzero(columns["changepoint"].astype(np.float64))
    alarms = np.array(alarm_rows, np.int64)
    return tally(seconds[changes[changes >= _WARMUP]], seconds[alarms[alarms >= _WARMUP]])


def measure(method: str, data: Path) -> list[Figure]:
    """One method on every file."""
    paths = sorted(data.glob(_LABELLED))
    *alarms, healthy = recordings.self_learned(
        method, [*paths, data / _HEALTHY], _WARMUP, labels=("anomaly", "changepoint")
    )
    score = total([score_file(path, rows) for path, rows in zip(paths, alarms, strict=True)])
    rate = score.false_alarms / len(paths)
    return [
        Figure("NAB standard", score.standard, f"{score.standard:.2f}", Target(least=36)),
        Figure(
            f"False alarms a file (in all {len(paths)})",
            rate,
            f"{rate:.2f} ({score.false_alarms})",
            Target(most=1.5),
        ),
        count(f"Changes missed, of {score.changes}", score.missed),
        count("Alerts on the healthy run", len(healthy), Target(most=10)),
    ]


def _jobs(method: str, plan: Plan) -> list[Job]:
    return [partial(measure, method, plan.data)]


SECTION = Section(
    "SKAB",
    f"Each file learns from its first {_WARMUP} rows, at ARL {ARL:,}. The first alert within "
    f"{WINDOW_SECONDS} s of a labelled change scores, and the sooner the more. A fast clock scores "
    "well too, so the score means nothing without the false alarms.",
    _jobs,
    (_HEALTHY, _LABELLED),
)
