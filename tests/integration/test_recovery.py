import shutil

from tests.support.data import interleaved, series
from tests.support.deployment import wait_until

KEYS, ROWS = 24, 600
TOTAL = KEYS * ROWS
FLAGS = "--warmup", 100


def fleet():
    return interleaved({f"k{i}": series(i, ROWS, range(110 + i, ROWS, 90)) for i in range(KEYS)})


def by_id(alerts):
    return {alert["id"]: alert for alert in alerts}


def undisturbed(twin, sensors, model):
    twin.publish(model, b"k0")
    worker = twin.start("--topic", sensors, *FLAGS, data_dir="twin")
    twin.wait_for_commit(sensors, TOTAL)
    worker.stop()
    alerts = twin.raw_alerts()
    assert len(alerts) > 4 * KEYS
    return by_id(alerts)


def test_kill_in_mid_stream_and_a_lost_disk_change_no_alert(app, twin, model):
    sensors, records = app.topic("sensors", 3), fleet()
    app.publish(model, b"k0")

    def kill(worker):
        worker.kill()
        shutil.rmtree(worker.data_dir)

    # Killed after checkpoints: first while the keys are learning, then while they are watched.
    for start, end in [(0, 50 * KEYS), (50 * KEYS, 230 * KEYS)]:
        worker = app.start("--topic", sensors, *FLAGS)
        app.send(sensors, records[start:end])
        app.wait_for_commit(sensors, end)
        kill(worker)

    # Killed with alerts sent that no checkpoint covers.
    known = len(app.raw_alerts())
    worker = app.start("--topic", sensors, *FLAGS, checkpoint_interval=3600)
    app.send(sensors, records[230 * KEYS : 450 * KEYS])
    wait_until(lambda: len(app.raw_alerts()) > known + KEYS, "alerts")
    kill(worker)
    assert app.committed(sensors) == 230 * KEYS

    app.send(sensors, records[450 * KEYS :])
    app.start("--topic", sensors, *FLAGS)
    app.wait_for_commit(sensors, TOTAL)

    expected, sent = undisturbed(twin, sensors, model), app.raw_alerts()
    assert len(sent) > len(expected)
    assert all(alert == expected[alert["id"]] for alert in sent)
    assert sorted(alert["id"] for alert in app.alerts()) == sorted(expected)


def test_rebalances_sigterm_and_eviction_repeat_and_lose_nothing(app, twin, model):
    sensors, records = app.topic("sensors", 4), fleet()
    app.publish(model, b"k0")
    rare = {"checkpoint_interval": 3600}  # so that only a revoke, SIGTERM or eviction writes one
    first = app.start("--topic", sensors, *FLAGS, **rare).wait_for_log("watching")
    app.send(sensors, records[: 200 * KEYS])
    wait_until(app.raw_alerts, "alerts")

    second = app.start("--topic", sensors, *FLAGS, data_dir="second", cached_streams=4, **rare)
    second.wait_for_log("watching")
    known = len(app.raw_alerts())
    app.send(sensors, records[200 * KEYS : 400 * KEYS])
    wait_until(lambda: len(app.raw_alerts()) > known + KEYS, "alerts")
    first.stop()
    second.wait_for_log("watching", times=2)
    second.stop()

    app.send(sensors, records[400 * KEYS :])
    app.start("--topic", sensors, *FLAGS)  # on the first one's disk, which is now behind
    app.wait_for_commit(sensors, TOTAL)
    expected, sent = undisturbed(twin, sensors, model), app.raw_alerts()
    assert by_id(sent) == expected
    assert len(sent) == len(expected)


def test_refused_alert_ends_the_worker_with_nothing_committed(app, model):
    sensors = app.topic("sensors", 1)
    app.topic("alerts", 1, max_message_bytes=200)
    app.publish(model)
    app.send(sensors, interleaved({"k": series(1, 60, [30])}))
    worker = app.start("--topic", sensors)
    assert worker.process.wait(60) == 1
    assert f"a record for the topic '{app.app_id}.alerts' was not stored" in worker.log
    assert app.committed(sensors) == 0

    app.start("--topic", sensors, "--alerts-topic", f"{app.app_id}.roomy")
    app.wait_for_commit(sensors, 60)
    assert len(app.read(f"{app.app_id}.roomy")) == 1


def test_group_error_ends_the_worker(app):
    worker = app.start("--topic", app.topic("sensors"), session_timeout=1801)  # over Kafka's limit
    assert worker.process.wait(60) == 1
    assert "InvalidSessionTimeout" in worker.log.splitlines()[-1]


def test_sigterm_ends_a_worker_that_is_still_waiting_to_join(app):
    flags, patient = ("--topic", app.topic("sensors")), {"session_timeout": 80}
    app.start(*flags, **patient).wait_for_log("watching").kill()
    waiting = app.start(*flags, data_dir="other", **patient).wait_for_log("joining the group")

    def rebalancing():
        group = app.admin.describe_consumer_groups([app.app_id])[app.app_id].result()
        return len(group.members) == 2

    wait_until(rebalancing, "the join")
    waiting.stop()
    assert "watching" not in waiting.log
