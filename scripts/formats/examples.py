"""Stopping runs part of the way, and keeping what they stored and what they went on to raise."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from detectors.registry import DEFAULT_DETECTOR, DETECTORS
from scripts.dict_table import save_all
from scripts.formats import traffic
from worker.calibration.job import Calibration
from worker.config.settings import Limits, Monitor
from worker.models.binding import Binding
from worker.models.catalog import Catalog, Edition
from worker.models.file import writing_models
from worker.models.reset import Reset, Source
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.recipe import recipe_of
from worker.service.marker import MARKER_KEY, Marker

_SOURCE = Source("sensors", "mDeyTqaxQeKv0J9rG3SQAA", 1)
_SMALL: dict[str, dict[str, int]] = {
    "okcusum": {"blocks": 3, "window": 12},
    "scanb": {"blocks": 3, "window": 12},
    "kcusum": {"pool": 100},
    "newma": {"window": 20, "features": 32},
    "mmdew": {"windows": 7},
    "l2": {"window": 40, "histograms": 2},
}
_RECORDED = "id", "type", "key", "index", "change_index", "statistic", "last_seen_at"


class _Case(NamedTuple):
    name: str
    settings: dict[str, Any]
    records: str = "stepping"
    stop: int | str = "change"
    """An offset; or a type of alert, to stop just short of the first such after `after`."""
    published: tuple[Binding | Reset, ...] = ()
    published_in: str | None = None
    after: int = 0


def write_examples(folder: Path) -> None:
    """Fill an empty folder. Its `cases.json` says how to go on from each example."""
    streams = {
        "stepping": traffic.stepping(),
        "mixed": traffic.mixed(),
        "falling-silent": traffic.falling_silent(),
    }
    for name, records in streams.items():
        lines = (f"{r.timestamp}\t{r.key.decode()}\t{r.value.decode()}\n" for r in records)
        (folder / f"{name}.tsv").write_text("".join(lines))
    cases = {case.name: _stored(folder, case, streams[case.records]) for case in _cases(folder)}
    manifest = {"source": _SOURCE._asdict(), "cases": cases}
    (folder / "cases.json").write_text(json.dumps(manifest, indent=1) + "\n")


def _cases(folder: Path) -> Iterator[_Case]:
    common = {"warmup": 100, "arl": 10_000}
    with writing_models(folder / "calibrated.models") as add:
        for name in DETECTORS:
            settings = common | {"name": name, "detectors": [{"name": name} | _SMALL.get(name, {})]}
            add(binding := _calibrated(Monitor.model_validate(settings)))
            yield _Case(f"{name}-learning", settings, stop=30)
            yield _Case(f"{name}-learned", settings)
            published = (binding,), "calibrated.models"
            yield _Case(f"{name}-calibrated", settings, "stepping", "change", *published)
            held = settings | {"after_alert": "hold"}
            yield _Case(f"{name}-held", held, "stepping", "recovered", *published)
            if name == DEFAULT_DETECTOR:
                own = Binding(name, b"k", binding.model)
                (folder / "own.binding").write_bytes(own.to_bytes())
                yield _Case("binding", settings, "stepping", "change", (own,), "own.binding")
    reset = Reset(_SOURCE.topic, _SOURCE.topic_id, b"k", (7, 35))
    (folder / "order.reset").write_bytes(reset.to_bytes())
    yield _Case("reset", common, "stepping", 30, (reset,), "order.reset")
    yield _Case("blocks", common, stop=70)
    yield _Case("clocks", {"silent_after": "20s", "expire_after": "1h"}, "falling-silent", 50)
    rare = common | {"season": "20s", "arl": "1d", "seed": 3, "ignore": ["id"]}
    l2 = {"name": "l2"} | _SMALL["l2"]
    panel = {"detectors": [DEFAULT_DETECTOR, l2], "channels": ["wave", "total", "level"]}
    yield _Case("panel", rare | panel, "mixed", after=traffic.RETURN)
    yield _Case("labels", rare | {"detectors": [l2], "categorical": ["mode"]}, "mixed")


def _calibrated(monitor: Monitor) -> Binding:
    with closing(Calibration(monitor, Limits())) as job:
        job.read(traffic.healthy())
        ((_, fit),) = job.models(pooled=True)
    if fit.binding is None:
        raise ValueError(f"the reference gives no model for {monitor.name}")
    return fit.binding


def _stored(folder: Path, case: _Case, records: list[traffic.Record]) -> dict[str, Any]:
    """Write the table as a checkpoint would leave it. The alerts are of a run that never stops."""
    alerts = _pipeline(case).process(records, _locate).alerts
    stop = case.stop
    if isinstance(stop, str):
        # Within the change, so that the alert rests on the evidence that is stored.
        later = (alert for alert in alerts if alert.offset > case.after)
        stop = next(alert.offset for alert in later if alert.fields["type"] == case.stop) - 1
    stopped = _pipeline(case)
    stopped.process(records[:stop], _locate)
    table = save_all(stopped.cache, {})
    if clock := stopped.clock():
        clocks = {stopped.monitor.name: clock}
        marker = Marker(_SOURCE.topic_id, stop, len(case.published), stop, clocks)
        table[MARKER_KEY] = marker.to_bytes()
    files = {}
    for key, value in table.items():
        kind, *rest = key.decode().split("/")
        files[key.decode()] = name = ".".join([case.name, *rest[1:], kind])
        (folder / name).write_bytes(value)
    first = next(alert.fields for alert in alerts if alert.offset >= stop)
    return {
        "monitor": case.settings,
        "recipe": recipe_of(stopped.monitor),
        "records": f"{case.records}.tsv",
        "position": stop,
        "table": files,
        "published": case.published_in,
        "next_alert": {field: first[field] for field in _RECORDED if field in first},
    }


def _pipeline(case: _Case) -> Pipeline:
    catalog, monitor = Catalog(), Monitor.model_validate(case.settings)
    for offset, item in enumerate(case.published):
        catalog.add(offset, item.record_key, item.model if isinstance(item, Binding) else item)
    edition = Edition(catalog, monitor.name, catalog.version, _SOURCE)
    return Pipeline(monitor, Limits(), edition, Counts())


def _locate(offset: int) -> dict[str, str | int]:
    return {"topic": _SOURCE.topic, "partition": _SOURCE.partition, "offset": offset}
