"""A good key and a bad one in a pipeline over a dict, and what must hold of them."""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from itertools import pairwise
from random import Random
from typing import Any

import jsonschema  # type: ignore[import-untyped]
import numpy as np

from detectors import DETECTORS
from scripts.dict_table import save_all
from worker.config.settings import Limits, Monitor
from worker.files.reader import FileRecord
from worker.models.binding import record_key
from worker.models.catalog import Catalog, Edition
from worker.models.stream_model import StreamModel
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.shelf import Storage

Fields = dict[str, Any]

GOOD, BAD = b"good", b"bad"
WARMUP, ROWS = 100, 1700
PULSES = 700, 1100, 1500
"""Where channel `a` rises for a while. A false alarm can hide one such change, but hardly three."""
PANELS = [*([name] for name in DETECTORS), ["multiscale", "kcusum"]]
COMPANIONS = "noise", "cycle", "counter", "constant", "related"

CYCLE = 20
"""Of the companion `cycle`, in samples and in seconds. It is no period of the calendar."""

_PULSE_ROWS, _PULSE_HEIGHT = 100, 8.0
_SCHEMA = json.loads(files("worker.pipeline").joinpath("alert.schema.json").read_text())
_VALIDATOR = jsonschema.Draft202012Validator(_SCHEMA)


class BrokenPromiseError(Exception):
    """What the fuzzer looks for, beside any other exception."""


def require(holds: object, promise: str) -> None:
    """Raise unless it holds."""
    if not holds:
        raise BrokenPromiseError(promise)


def monitor_for(panel: Sequence[str], after_alert: str) -> Monitor:
    """With a budget that leaves few false alarms, each of which could begin a long hold."""
    settings = {"detectors": panel, "after_alert": after_alert, "warmup": WARMUP, "arl": 1e7}
    return Monitor.model_validate(settings)


def healthy(seed: int, companion: str, pulses: Sequence[int] = PULSES) -> list[Fields]:
    """Messages with noise in `a`, which rises at each of the pulses, and a companion in `b`."""
    (a, noise), seconds = np.random.default_rng(seed).standard_normal((2, ROWS)), np.arange(ROWS)
    b = {
        "noise": noise,
        "cycle": noise + 20 * (seconds % CYCLE < CYCLE / 2),
        "counter": np.cumsum(10 + noise),
        "constant": np.full(ROWS, 4.5),
        "related": a + noise / 2,
    }[companion]
    for start in pulses:
        a[start : start + _PULSE_ROWS] += _PULSE_HEIGHT
    rows = zip(seconds.tolist(), a.tolist(), b.tolist(), strict=True)
    return [{"ts": 1_772_366_400 + second, "a": x, "b": y} for second, x, y in rows]


def beside_good(messages: Sequence[Any]) -> list[FileRecord]:
    """The good key's records at even offsets, and these under the bad key at odd ones."""
    bad = [FileRecord(BAD, json.dumps(m).encode(), 2 * i + 1) for i, m in enumerate(messages)]
    return [record for pair in zip(_good_records(), bad, strict=True) for record in pair]


class Fleet:
    """A pipeline, its table, and all the alerts that it has raised."""

    def __init__(self, monitor: Monitor, model: StreamModel | None = None) -> None:
        """The model is for the bad key."""
        self.monitor, self.counts = monitor, Counts()
        self.table: dict[bytes, bytes] = {}
        self.alerts: list[Fields] = []
        catalog = Catalog()
        catalog.add(0, record_key(monitor.name, BAD), model)
        edition = Edition(catalog, monitor.name, catalog.version)
        self._pipeline = Pipeline(monitor, Limits(), edition, self.counts, Storage(self.table.get))

    def take(self, records: Sequence[FileRecord]) -> "Fleet":
        """Process one batch, and leave every stream in the table alone."""
        outcome = self._pipeline.process(records, lambda offset: {"file": "f", "line": offset + 1})
        self.alerts += [json.loads(alert.to_json()) for alert in outcome.alerts]
        save_all(self._pipeline.cache, self.table)
        self._pipeline.cache.evict(keep=0)
        return self

    def take_in_pieces(self, records: Sequence[FileRecord], rng: Random, near: int) -> "Fleet":
        """With most of the cuts soon after the record at `near`."""
        cuts = [near + rng.randrange(reach) for reach in (4, 10, 30, 60, 100, 300, 1000)]
        for start, end in pairwise([0, *sorted(cuts), len(records)]):
            self.take(records[start:end])
        return self

    def of(self, key: bytes) -> tuple[list[Fields], bytes | None]:
        """A key's alerts and state."""
        alerts = [alert for alert in self.alerts if alert["key"] == key.decode()]
        return alerts, self.table.get(b"state/default/" + key)

    def require_contained(self) -> None:
        """The bad key's alerts are valid, and the good key has not felt it."""
        for alert in self.of(BAD)[0]:
            _VALIDATOR.validate(alert)
        alone = _good_alone(self.monitor.model_dump_json(exclude_unset=True))
        require(self.of(GOOD) == alone, "the good key is as it would be alone")

    def finds_a_pulse(self, pulses: Sequence[int] = PULSES) -> bool:
        """Whether the bad key had an alert in a pulse, which shows `a` as high."""
        return any(
            alert["type"] == "change"
            and any(0 <= alert["source"]["line"] // 2 - 1 - at < _PULSE_ROWS for at in pulses)
            and any(_has_risen(channel) for channel in alert["channels"])
            for alert in self.of(BAD)[0]
        )


def _has_risen(channel: Fields) -> bool:
    return channel["name"] == "a" and (channel["after"]["mean"] or 0) > _PULSE_HEIGHT / 3


@cache
def _good_records() -> list[FileRecord]:
    messages = healthy(0, "noise")
    return [FileRecord(GOOD, json.dumps(m).encode(), 2 * i) for i, m in enumerate(messages)]


@cache
def _good_alone(settings: str) -> tuple[list[Fields], bytes | None]:
    return Fleet(Monitor.model_validate_json(settings)).take(_good_records()).of(GOOD)
