import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import ConfigResource

from tests.support.data import interleaved, series, write_csv
from tests.support.deployment import wait_until


def test_worker_creates_its_topics(app):
    sensors = app.topic("sensors", 5)
    app.start("--topic", sensors).wait_for_log("watching").stop()
    changelog, models = f"{app.app_id}.state.{sensors}", f"{app.app_id}.models"
    topics = app.admin.list_topics().topics
    assert {f"{app.app_id}.alerts", f"{app.app_id}.dead-letters"} <= topics.keys()
    assert (len(topics[changelog].partitions), len(topics[models].partitions)) == (5, 1)
    resources = [ConfigResource("topic", name) for name in (changelog, models)]
    for config in app.admin.describe_configs(resources).values():
        assert config.result()["cleanup.policy"].value == "compact"


@pytest.mark.parametrize(
    ("name", "partitions", "policy", "complaint"),
    [
        ("state.{sensors}", 3, "compact", "has 2 partitions and its changelog"),
        ("state.{sensors}", 2, "delete", "set cleanup.policy=compact"),
        ("models", 1, "compact,delete", "set cleanup.policy=compact"),
        ("alerts", 1, "compact", "set cleanup.policy=delete"),
    ],
)
def test_worker_refuses_an_unsafe_topic(app, name, partitions, policy, complaint):
    sensors = app.topic("sensors")
    app.topic(name.format(sensors=sensors), partitions, cleanup_policy=policy)
    assert complaint in app.command("run", "--topic", sensors, status=1).stderr


def test_missing_topic_is_named_and_made_only_on_request(app, tmp_path):
    name, file = f"{app.app_id}.typo", write_csv(tmp_path / "pump.csv", series(0, 5))
    for command in (["run"], ["calibrate"], ["produce", file]):
        assert f"'{name}' does not exist" in app.command(*command, "--topic", name, status=1).stderr
    app.command("produce", file, "--topic", name, "--create", 2)
    assert [message.key() for message in app.read(name)] == [b"pump"] * 5


def test_recreated_sensor_topic_stops_the_worker(app):
    sensors, records = app.topic("sensors", 1), interleaved({"k": series(0, 20)})
    app.send(sensors, records[:10])
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 10)
    worker.stop()
    app.admin.delete_topics([sensors])[sensors].result()
    wait_until(lambda: sensors not in app.admin.list_topics().topics, "the deletion")
    app.send(app.topic("sensors", 1), records)
    worker = app.start("--topic", sensors)
    assert worker.process.wait(60) == 1
    assert "has been recreated" in worker.log


def test_input_that_expired_during_downtime_is_reported(app):
    sensors = app.topic("sensors", 1)
    app.start("--topic", sensors).wait_for_log("watching").stop()
    app.send(sensors, interleaved({"k": series(0, 20)}))
    for deletion in app.admin.delete_records([TopicPartition(sensors, 0, 15)]).values():
        deletion.result()
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 20)
    assert "offsets 0 to 14 were deleted before being read" in worker.log
