"""A pipeline over a dict, in place of a table."""

import math
from typing import NamedTuple

import numpy as np

from scripts.dict_table import save_all
from worker.config.settings import Limits, Monitor
from worker.files.reader import FileRecord
from worker.models.binding import record_key
from worker.models.catalog import Catalog, Edition
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.shelf import Storage

NOON = 1_772_366_400
SMALL = {"warmup": 100, "detectors": [{"name": "okcusum", "blocks": 5, "window": 20}]}


def records(pairs, start=0):
    return [FileRecord(key, value, offset) for offset, (key, value) in enumerate(pairs, start)]


class TimedRecord(NamedTuple):
    key: bytes
    value: bytes
    offset: int
    timestamp: int


def timed(pairs):
    """A record for each key and second after 2026-03-01T12:00:00Z."""
    noise = np.random.default_rng(0).integers(11, size=len(pairs))
    return [
        TimedRecord(key.encode(), b"%d" % noise[offset], offset, (NOON + second) * 1000)
        for offset, (key, second) in enumerate(pairs)
    ]


def edition(models):
    catalog = Catalog()
    for offset, (key, model) in enumerate(models.items()):
        catalog.add(offset, record_key("default", key), model)
    return Edition(catalog, "default", catalog.version)


class Rig:
    def __init__(
        self, models=None, table=None, record_bytes=math.inf, limits=None, tracer=None, **monitor
    ):
        self.table = {} if table is None else table
        self.counts = Counts()
        self.rejections = []
        self.pipeline = Pipeline(
            Monitor(**SMALL | monitor),
            limits or Limits(),
            edition(models or {}),
            self.counts,
            Storage(self.table.get, record_bytes),
            tracer,
        )

    def process(self, batch):
        outcome = self.pipeline.process(batch, lambda offset: {"file": "f", "line": offset})
        self.rejections += outcome.rejections
        return [alert.fields for alert in outcome.alerts]

    def save(self):
        """Store the dirty streams, and return what was written."""
        return save_all(self.pipeline.cache, self.table)
