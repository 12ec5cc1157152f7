import time
from concurrent.futures import Future
from unittest.mock import DEFAULT, Mock

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import ConfigResource, NewPartitions

from tests.support.data import interleaved, series, write_csv
from tests.support.deployment import wait_until
from worker.config.settings import Settings
from worker.kafka.cluster import Cluster
from worker.kafka.roles import LARGEST_RECORD
from worker.kafka.topics import models_topic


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


def test_new_topic_is_awaited_at_a_broker_that_has_not_heard_of_it(app):
    cluster = Cluster(Settings(bootstrap=app.bootstrap, app_id=app.app_id))
    cluster.admin, unheard = Mock(wraps=cluster.admin), Future()
    unheard.set_exception(KafkaException(KafkaError(KafkaError.UNKNOWN_TOPIC_OR_PART)))
    cluster.admin.describe_topics.side_effect = [{cluster.settings.models: unheard}] * 2 + [DEFAULT]
    assert models_topic(cluster).record_bytes == LARGEST_RECORD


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


def delete(app, topic):
    app.admin.delete_topics([topic])[topic].result()
    wait_until(lambda: topic not in app.admin.list_topics().topics, "the deletion")


def last_words(worker):
    assert worker.process.wait(60) == 1
    assert "Traceback" not in worker.log
    return worker.log.splitlines()[-1]


def test_recreated_sensor_topic_stops_the_worker_until_its_state_is_deleted(app):
    sensors, records = app.topic("sensors", 1), interleaved({"k": series(0, 20)})
    app.send(sensors, records[:10])
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 10)
    with worker.frozen():
        delete(app, sensors)
        app.send(app.topic("sensors", 1), records)
    assert "deleted and created again" in last_words(worker)
    assert "has been recreated" in last_words(app.start("--topic", sensors))

    # The first worker has committed offsets of the old topic, which must not count.
    delete(app, f"{app.app_id}.state.{sensors}")
    app.send(sensors, records[:1])
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 21)
    worker.stop()
    assert "samples=21" in worker.log


def test_deleted_changelog_or_sensor_topic_stops_the_worker(app):
    sensors = app.topic("sensors", 1)
    app.send(sensors, interleaved({"k": series(0, 10)}))
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 10)
    delete(app, changelog := f"{app.app_id}.state.{sensors}")
    assert f"the topic '{changelog}' has been deleted" in last_words(worker)
    assert "holds no state for it" in app.command("doctor", "--topic", sensors).stdout
    worker = app.start("--topic", sensors).wait_for_log("watching")
    assert "offset 10, and its changelog is empty" in worker.log
    delete(app, sensors)
    assert f"the topic '{sensors}' has been deleted" in last_words(worker)


def test_grown_topic_stops_the_worker_and_the_next_takes_it_up(app):
    sensors = app.topic("sensors", 1)
    worker = app.start("--topic", sensors).wait_for_log("watching")
    app.admin.create_partitions([NewPartitions(sensors, 3)])[sensors].result()
    assert "has grown from 1 to 3 partitions" in last_words(worker)
    refused = app.start("--topic", sensors, manage_topics=False)
    assert "give the changelog as many" in last_words(refused)
    app.send(sensors, interleaved({f"k{i}": series(i, 2) for i in range(20)}))
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 40)
    assert "keys that moved to another partition start afresh" in worker.log
    assert min(app.commits(sensors).values()) > 0


def test_input_that_expired_unread_is_reported(app):
    sensors = app.topic("sensors", 1)

    def send_and_expire(before):
        app.send(sensors, interleaved({"k": series(0, 20)}))
        app.delete_before(sensors, before)

    app.start("--topic", sensors).wait_for_log("watching").stop()
    send_and_expire(15)
    worker = app.start("--topic", sensors, session_timeout=30)
    app.wait_for_commit(sensors, 20)
    assert "offsets 0 to 14 were deleted before being read" in worker.log
    with worker.frozen():
        time.sleep(0.5)  # for its last fetch to be answered
        send_and_expire(30)
    app.wait_for_commit(sensors, 40)
    worker.stop()
    assert "offsets 20 to 29 were deleted before being read" in worker.log
    assert "expired_offsets=25 samples=15" in worker.log


def test_backlog_is_skipped_if_the_group_is_moved_forward(app):
    sensors, records = app.topic("sensors", 1), interleaved({"k": series(0, 40)})
    app.send(sensors, records[:10])
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 10)
    worker.stop()
    app.send(sensors, records[10:])
    moved = ConsumerGroupTopicPartitions(app.app_id, [TopicPartition(sensors, 0, 35)])
    app.admin.alter_consumer_group_offsets([moved])[app.app_id].result()
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 40)
    worker.stop()
    assert "moved forward, past offsets 10 to 34" in worker.log
    assert "samples=5" in worker.log.split()
