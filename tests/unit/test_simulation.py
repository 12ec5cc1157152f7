"""The endless fleet: what it plants, and how it is paced."""

from itertools import islice

import numpy as np
import pytest
from click.testing import CliRunner

from worker.cli.simulate import simulate
from worker.config.settings import Limits, Monitor
from worker.demo import feed, sensors
from worker.demo.endless import moments, pump_keys
from worker.demo.verdict import LONGEST_DELAY
from worker.errors import ShiftwatchError
from worker.kafka.topics import Topic
from worker.models.catalog import Catalog, Edition
from worker.pipeline.counts import Counts
from worker.pipeline.packed import Unpacked
from worker.pipeline.pipeline import Pipeline


def test_every_fault_and_repair_raises_one_alert_though_changes_come_as_fast_as_they_may():
    monitor, keys = Monitor.model_validate({"arl": 1e7}), pump_keys(5)
    records, planted = [], []
    for index, (readings, change) in enumerate(islice(moments(5, 0, 0, monitor.warmup), 3000)):
        planted += [(keys[change[0]], change[1])] if change else []
        for key, values in zip(keys, readings.tolist(), strict=True):
            records.append(Unpacked(key.encode(), sensors.message(index, values), len(records), 0))
    pipeline = Pipeline(monitor, Limits(), Edition(Catalog(), monitor.name, 0), Counts())
    alerts = [alert.fields for alert in pipeline.process(records, lambda _: {}).alerts]
    assert len(alerts) == len(planted) == 20
    for key, change in planted:
        timely = (a for a in alerts if 0 <= a["index"] - change.start <= LONGEST_DELAY)
        assert [a["channels"][0]["name"] for a in timely if a["key"] == key] == [change.channel]


def test_changes_keep_their_distance_and_wait_for_the_warm_up():
    planted = [m.planted for m in islice(moments(2, 0, 30, 100), 700) if m.planted]
    starts = [(pump, change.start) for pump, change in planted]
    assert starts == [(0, 300), (1, 330), (0, 600), (1, 630)]


def test_seed_decides_the_readings():
    first, again, other = (next(moments(3, seed, 1, 100)).readings for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


class Clock:
    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    time = monotonic

    def sleep(self, seconds):
        self.now += seconds


class DeafSender:
    """A broker that takes messages and confirms none."""

    def __init__(self, *_):
        pass

    def send(self, _topic, _key, _value, receipts):
        receipts.pending += 1

    def poll(self):
        pass


def test_feed_keeps_its_rate_and_a_stop_is_heeded_with_the_broker_gone(monkeypatch):
    monkeypatch.setattr(feed, "time", clock := Clock())
    monkeypatch.setattr(feed, "Sender", DeafSender)
    monkeypatch.setattr(feed, "_MOST_PENDING", 2000)
    fleet = feed.Feed(None, Topic("pumps", 1, ""), pump_keys(2), rate=50)
    monkeypatch.setattr(DeafSender, "poll", lambda _: clock.now > 60 and fleet.stop())
    changes = fleet.run(moments(2, 0, 10_000, 100))
    assert next(changes)["change_index"] == 300
    assert clock.now == pytest.approx(300 / 50)
    with pytest.raises(ShiftwatchError, match="did not confirm the last 2000 messages"):
        next(changes)
    assert clock.now == pytest.approx(65, abs=0.1)


@pytest.mark.parametrize(
    ("flag", "value"),
    [("--rate", "0"), ("--rate", "nan"), ("--pumps", "0"), ("--change-every", "10")],
)
def test_bad_flag_is_named(flag, value):
    result = CliRunner().invoke(simulate, ["--topic", "pumps", flag, value])
    assert result.exit_code == 2
    assert flag in result.output
