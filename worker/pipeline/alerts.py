"""Alerts, as alert.schema.json describes them."""

from hashlib import blake2b
from typing import Any, NamedTuple

import orjson

from detectors import Model
from worker.models.stream_model import StreamModel
from worker.pipeline.aftermath import Event
from worker.pipeline.explain import channel_shares
from worker.pipeline.records import Locator, Record
from worker.pipeline.silence import LastSample
from worker.pipeline.stream import Heard
from worker.text import key_text, time_text

SCHEMA_VERSION = 1


class Alert(NamedTuple):
    """An alert, with the key and offset of the record that raised it."""

    key: bytes
    offset: int
    fields: dict[str, Any]

    def to_json(self) -> bytes:
        """The value that is published."""
        return orjson.dumps(self.fields)


class Scored(NamedTuple):
    """A sample on its way through a bank."""

    key: bytes
    model: StreamModel
    record: Record
    number: int
    """The alert's `index`."""
    time: float | None


def change_alert(monitor: str, sample: Scored, event: Event, locate: Locator) -> Alert:
    """The alert for a change, or a recovery, that `sample` decided."""
    alert = bare_alert(monitor, sample, (event.model, event.statistic), locate, event.kind)
    model = sample.model
    alert.fields.update(
        changed_at=_time(event.changed_at),
        change_index=max(sample.number - event.span + 1, 0),
        channels=channel_shares(model.layout.channels, model.panel.plan, event.explanation),
    )
    return alert


def bare_alert(
    monitor: str,
    sample: Scored,
    crossed: tuple[Model, float],
    locate: Locator,
    kind: str = "change",
) -> Alert:
    """An alert that names no channel, and dates the change at the deciding sample."""
    (key, model, record, index, time), (crosser, statistic) = sample, crossed
    detector, source = crosser.detector.name, locate(record.offset)
    fields: dict[str, Any] = _heading(kind, monitor, key, detector, source, record) | {
        "detector": detector,
        "statistic": statistic,
        "threshold": crosser.threshold,
        "model": model.id,
        "detected_at": _time(time),
        "index": index,
        "changed_at": _time(time),
        "change_index": index,
        "channels": [],
        "source": source,
    }
    return Alert(key, record.offset, fields)


def silent_alert(
    monitor: str, last: LastSample, clock: Heard, record: Record, locate: Locator
) -> Alert:
    """The alert for a stream that `record`, of whatever key, has shown to be silent."""
    source, (elapsed, now) = locate(record.offset), clock
    fields = _heading("silent", monitor, last.key, None, source, record) | {
        "detected_at": _time(now),
        "index": last.number,
        "last_seen_at": _time(last.time),
        "silent_seconds": (elapsed - last.elapsed) / 1e6,
        "source": source,
    }
    return Alert(last.key, record.offset, fields)


def _heading(
    kind: str,
    monitor: str,
    key: bytes,
    detector: str | None,
    source: dict[str, str | int],
    record: Record,
) -> dict[str, Any]:
    identity = [monitor, key.hex(), detector, kind, list(source.values()), record.timestamp]
    return {
        "schema_version": SCHEMA_VERSION,
        "id": blake2b(orjson.dumps(identity), digest_size=16).hexdigest(),
        "type": kind,
        "monitor": monitor,
        "key": key_text(key),
    }


def _time(microseconds: float | None) -> str | None:
    return None if microseconds is None else time_text(microseconds)
