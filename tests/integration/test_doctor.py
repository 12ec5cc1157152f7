"""`shiftwatch doctor` on a real broker."""

import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.broker import free_ports
from tests.support.commands import json_lines, shiftwatch
from tests.support.data import interleaved, series
from tests.support.deployment import wait_until
from worker.config.settings import Settings
from worker.doctor import records
from worker.doctor.examination import examine
from worker.envelope import Envelope
from worker.kafka.roles import MODELS
from worker.models.binding import Binding
from worker.models.reset import Reset
from worker.service.marker import MARKER_KEY, Marker


def complaints(app, monitor, **settings):
    """Each warning and fault as one line."""
    settings = Settings(bootstrap=app.bootstrap, app_id=app.app_id, monitors=[monitor], **settings)
    found = [finding for _, finding in examine(settings) if finding.level != "ok"]
    assert all(finding.remedy for finding in found)
    return [f"{f.level}: {f.text}".replace(f"{app.app_id}.", "") for f in found]


def assert_begin(lines, *beginnings):
    assert len(lines) == len(beginnings), lines
    assert [line[: len(b)] for line, b in zip(lines, beginnings, strict=True)] == list(beginnings)


def send_to(app, topic, placed):
    """(partition, key, second) for each record."""
    producer = app.producer()
    for partition, key, second in placed:
        producer.produce(topic, b"1", key, partition, timestamp=1_772_366_400_000 + 1000 * second)
    assert producer.flush(60) == 0


def test_a_deployment_from_before_its_first_start_to_a_recreated_topic(app):
    sensors = app.topic("sensors", 1)
    monitor = {"topics": [sensors]}
    app.send(sensors, interleaved({"a": series(1, 20), "b": series(2, 20)}))
    result = app.command("doctor", "--topic", sensors)
    assert "0 faults, 0 warnings" in result.stderr
    assert "(40 records, 2 keys) is usable" in result.stdout
    assert [name for name in app.admin.list_topics().topics if app.app_id in name] == [sensors]
    groups = app.admin.list_consumer_groups().result().valid
    assert not any(app.app_id in group.group_id for group in groups)

    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 40)
    assert complaints(app, monitor) == []
    worker.stop()
    former_owner, late = app.producer(), Marker("another topic", 0, 0, None).to_bytes()
    former_owner.produce(f"{app.app_id}.state.{sensors}", late, MARKER_KEY, headers={"at": "0"})
    assert former_owner.flush(30) == 0
    assert complaints(app, monitor) == []

    app.admin.delete_consumer_groups([app.app_id])[app.app_id].result()
    app.send(sensors, interleaved({"a": series(3, 10)}))
    app.delete_before(sensors, 47)
    app.admin.create_partitions([NewPartitions(sensors, 2)])[sensors].result()
    wait_until(lambda: len(app.admin.list_topics().topics[sensors].partitions) == 2, "growth")
    assert_begin(
        complaints(app, monitor),
        "warning: 'sensors' has 2 partitions and its changelog 'state.sensors' has 1",
        "warning: the group's offsets have expired",
        "fault: 7 offsets of 'sensors' expired before the worker read them",
    )
    assert complaints(app, monitor, manage_topics=False)[0].startswith("fault: 'sensors' has 2")

    app.admin.delete_topics([sensors])[sensors].result()
    wait_until(lambda: sensors not in app.admin.list_topics().topics, "the deletion")
    app.send(app.topic("sensors", 1), interleaved({"a": series(4, 60)}))
    assert_begin(complaints(app, monitor), "fault: 'sensors' has been recreated")


def test_every_fault_of_the_topics_is_reported_at_once(app):
    sensors = app.topic("sensors", 2)
    monitor = {"topics": [sensors, "absent"], "reference_topics": ["no-reference"]}
    app.topic(f"state.{sensors}", 3, cleanup_policy="compact,delete", max_message_bytes=5000)
    app.topic("alerts", 1, cleanup_policy="compact", min_insync_replicas=2)
    app.topic("dead-letters", 1, max_message_bytes=100_000)
    assert_begin(
        complaints(app, monitor, manage_topics=False),
        "fault: the sensor topic 'absent' does not exist",
        "fault: the reference topic 'no-reference' does not exist",
        "fault: 'state.absent' does not exist, and manage_topics is false",
        "fault: 'sensors' has 2 partitions and its changelog 'state.sensors' has 3",
        "fault: 'state.sensors' has cleanup.policy=compact,delete",
        "fault: 'state.sensors' takes records of 5,000 bytes, too few",
        "fault: 'models' does not exist, and manage_topics is false",
        "fault: 'alerts' is compacted",
        "warning: 'alerts' has 1 replica and min.insync.replicas=2",
        "fault: 'dead-letters' takes records of 100,000 bytes",
        "warning: the monitor 'default' has 0 usable models",
        "warning: 'sensors' holds no record",
    )
    managed = "\n".join(complaints(app, {"topics": [sensors]}, replication_factor=3))
    assert "fault: 'models' does not exist, and Kafka would not create it" in managed
    assert "warning: 'alerts' has 1 replica, and replication_factor is 3" in managed
    assert "warning: 'dead-letters' takes records of 100,000 bytes" in managed
    app.topic("models", 1, cleanup_policy="compact")
    assert "warning: 'models' has min.compaction.lag.ms=0" in "\n".join(complaints(app, monitor))


def test_models_that_the_worker_would_ignore(app, model):
    sensors, models = app.topic("sensors", 1), app.topic("models", 1, **MODELS.config)
    app.send(sensors, [(b"k", b"1")])
    sound, reset = Binding("default", b"k", model).to_bytes(), Reset(sensors, "", b"k", (0,))
    app.send(
        models,
        [
            (b"default/k", b"replaced since"),
            (b"default/k", sound),
            (b"default/withdrawn", b"withdrawn since"),
            (b"default/withdrawn", None),
            (reset.record_key, reset.to_bytes()),
            (b"!unfinished/default", b""),
        ],
    )
    assert complaints(app, {"topics": [sensors]}) == []
    newer = Envelope("model", b"SWBN", 99).seal({})
    app.send(models, [(b"default/cut", sound[:-1]), (b"default/new", newer), (b"old/k", sound)])
    assert_begin(
        complaints(app, {"topics": [sensors], "arl": 500}),
        "fault: the worker ignores 1 model ('default/k'): it contradicts the settings, since its",
        "fault: the worker ignores 1 model ('default/cut'): the model is damaged",
        "fault: the worker ignores 1 model ('default/new'): the model has format version 99",
        "warning: no monitor here is named 'old'",
    )


def test_split_keys_and_rejected_records(app, monkeypatch):
    sensors = app.topic("sensors", 2)
    monitor = {"topics": [sensors]}
    send_to(app, sensors, [(0, b"moved", 1), (0, b"moved", 2), (1, b"moved", 3), (1, b"still", 3)])
    app.send(sensors, [(None, b"1"), (b"bad", b"{"), (b"bad", b"{")])
    assert_begin(
        complaints(app, monitor),
        "warning: the monitor 'default' rejects 2 of 7 sampled records of 'sensors' as not_json",
        "warning: the monitor 'default' rejects 1 of 7 sampled records of 'sensors' as no_key",
        "warning: 'sensors' has 1 key that moved",
    )
    first, *_ = complaints(app, monitor | {"channels": ["typo"]})
    assert first.startswith("fault: the monitor 'default' rejects 4 of 7")

    send_to(app, sensors, [(second % 2, b"\x1b[2J\xff", second) for second in range(6)])
    output = app.command("doctor", "--topic", sensors, status=1).stdout
    assert "1 key arriving on more than one partition" in output
    assert "partitioner=murmur2_random" in output
    assert r"\x1b[2J" in output

    # Only the latest records count: here, two of each partition.
    monkeypatch.setattr(records, "_RECORDS_A_TOPIC", 4)
    send_to(app, sensors, [(p, b"%d" % p, 9) for p in (0, 0, 1, 1)])
    assert complaints(app, monitor) == []


@pytest.mark.parametrize(("flags", "status"), [(("--topic", "t"), 1), ((), 2)])
def test_no_broker_is_a_fault_and_no_topic_a_wrong_call(flags, status):
    call = "doctor", "--json", "--bootstrap", f"127.0.0.1:{free_ports(1)[0]}", *flags
    found = json_lines(shiftwatch(*call, status=status, SHIFTWATCH_BROKER_TIMEOUT="0.5"))
    expected = [("settings", "ok"), ("connection", "fault")] if flags else []
    assert [(finding["check"], finding["level"]) for finding in found] == expected
