"""Comparing a run with an undisturbed one: a pipeline that never saves, loads or repeats."""

import json
from collections import Counter, defaultdict
from itertools import pairwise

from scripts.dict_table import save_all
from tests.support.pipelines import TimedRecord
from worker.models.binding import Binding
from worker.models.catalog import Catalog, Edition
from worker.models.reset import RESET_PREFIX, Reset, Source
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.stream import SavedStream
from worker.service.marker import MARKER_KEY, Marker


def catalog_at(published, version):
    catalog = Catalog()
    for message in published:
        if message.offset() < version:
            key, value = message.key(), message.value()
            is_reset = key.startswith(RESET_PREFIX)
            item = Reset.from_bytes(value) if is_reset else Binding.from_bytes(value).model
            catalog.add(message.offset(), key, item)
    return catalog


def states_in(partition, table):
    """Each state with its baseline, and each block. A baseline's place depends on checkpoints."""
    found = {(partition, n): v for n, v in table.items() if n.startswith(b"rows/") and v}
    for name, sealed in table.items():
        if name.startswith(b"state/") and sealed is not None:
            saved = SavedStream.from_bytes(sealed)
            place = b"baseline2" if saved.second_baseline else b"baseline"
            baseline = saved.phase == "learned" and table.get(place + name.removeprefix(b"state"))
            found[partition, name] = saved._replace(second_baseline=False), baseline
    return found


class Undisturbed:
    """Switches models at the offsets that the disturbed run recorded."""

    def __init__(self, app, settings, history):
        self.alerts, self.dead_letters, self.states = {}, set(), {}
        self._settings, self._published = settings, app.read(settings.models)
        (topic,), records = settings.topics, defaultdict(list)
        for m in app.read(topic):
            records[m.partition()].append(
                TimedRecord(m.key(), m.value(), m.offset(), m.timestamp()[1])
            )
        self.records = sum(map(len, records.values()))
        for partition, own in records.items():
            sealed = history.tables[partition].get(MARKER_KEY)
            source = Source(topic, Marker.from_bytes(sealed).topic_id if sealed else "", partition)
            for monitor in settings.monitors:
                self._score(monitor, source, own, history.switches.get(partition, [(0, 0)]))

    def _score(self, monitor, source, records, switches):
        def locate(offset):
            return {"topic": source.topic, "partition": source.partition, "offset": offset}

        pipeline = Pipeline(monitor, self._settings.limits, None, Counts())
        for (start, version), (end, _) in pairwise([*switches, (len(records), None)]):
            catalog = catalog_at(self._published, version)
            pipeline.edition = Edition(catalog, monitor.name, version, source)
            alerts, rejections = pipeline.process(records[start:end], locate)
            self.alerts |= {a.fields["id"]: json.loads(a.to_json()) for a in alerts}
            self.dead_letters |= {
                (monitor.name, source.partition, r.record.offset, r.record.key, r.record.value)
                for r in rejections
            }
        self.states |= states_in(source.partition, save_all(pipeline.cache, {}))


def verdict(app, settings, history):
    """What differs from the undisturbed run, and how much was compared."""
    calm, alerts = Undisturbed(app, settings, history), app.raw_alerts()
    letters = ((dict(m.headers()), m.key(), m.value()) for m in app.read(settings.dead_letters))
    dead = {
        (h["monitor"].decode(), int(h["partition"]), int(h["offset"]), *record)
        for h, *record in letters
    }
    published = sum(app.ends(settings.models).values())
    states = {k: v for item in history.tables.items() for k, v in states_in(*item).items()}
    differences = {
        "alerts are missing": calm.alerts.keys() - {alert["id"] for alert in alerts},
        "alerts are not the undisturbed run's": [
            a for a in alerts if a != calm.alerts.get(a["id"])
        ],
        "dead letters differ": dead ^ calm.dead_letters,
        "states differ": [k for k in states | calm.states if states.get(k) != calm.states.get(k)],
        "stray records are not covered": history.uncovered,
        # The undisturbed run follows these switches, so it would share a fault in them.
        "partitions miss their first records or the last model": [
            (partition, switches)
            for partition, switches in history.switches.items()
            if (switches[0][0], switches[-1][1]) != (0, published)
        ],
    }
    compared = Counter(
        records=calm.records,
        alerts=len(calm.alerts),
        repeats=len(alerts) - len({alert["id"] for alert in alerts}),
        dead_letters=len(calm.dead_letters),
        states=len(calm.states),
        strays=history.strays.total(),
        switches=sum(len(switches) - 1 for switches in history.switches.values()),
    )
    found = [
        f"{len(which)} {what}, such as {next(iter(which))}"
        for what, which in differences.items()
        if which
    ]
    return found, compared
