"""One stream of three channels with planted changes, through the default pipeline."""

import json

import jsonschema

from tests.support.data import SCHEMA, series
from tests.support.pipelines import NOON, Rig, records

START = NOON
DEFAULTS = {"detectors": ["multiscale"], "warmup": 500, "arl": 1e6}


def messages(rows, step=1):
    values = [{k: v for k, v in zip("abc", row, strict=True) if v == v} for row in rows.tolist()]
    bodies = [{"ts": START + step * i, "values": value} for i, value in enumerate(values)]
    return records((b"k", json.dumps(body).encode()) for body in bodies)


def alerts_of(rows, step=1, **monitor):
    alerts = Rig(**DEFAULTS | monitor).process(messages(rows, step))
    for alert in alerts:
        jsonschema.validate(alert, SCHEMA)
    return alerts


def moved(*moves, rows=2000, seed=0):
    """The channel b, at 10 ± 2, is raised by so many deviations from each start to each end."""
    values = 10 + 2 * series(seed, rows)
    for start, end, size in moves:
        values[start:end, 1] += 2 * size
    return values


def kinds(alerts):
    return [alert["type"] for alert in alerts]
