import shutil

from tests.support.deployment import wait_until
from tests.support.pipelines import NOON, timed

# "gone" expires for good; "back" expires, returns, and goes silent once more.
SECONDS = {"steady": range(200), "gone": range(60), "back": [*range(65), *range(120, 130)]}
PAIRS = [(key, second) for second in range(200) for key in SECONDS if second in SECONDS[key]]


def test_silence_and_expiry_survive_kills_and_a_lost_disk(app):
    sensors = app.topic("sensors", 1, retention_ms=-1)  # the records' times are long past
    records, producer = timed(PAIRS), app.producer()
    monitor = {"topics": [sensors], "warmup": 50, "silent_after": "20s", "expire_after": "40s"}
    changelog = f"{app.app_id}.state.{sensors}"

    def send(start, end):
        for key, value, _, timestamp in records:
            if start <= timestamp // 1000 - NOON < end:
                producer.produce(sensors, value, key, timestamp=timestamp)
        assert producer.flush(30) == 0
        return sum(second < end for _, second in PAIRS)

    def start(**settings):
        return app.start(monitors=[monitor], session_timeout=2, **settings)

    worker = start()
    app.wait_for_commit(sensors, send(0, 70))
    worker.stop()

    # Both streams are only on disk. Their alerts are sent, and no checkpoint covers them.
    worker = start(checkpoint_interval=3600)
    send(70, 110)
    wait_until(lambda: len(app.raw_alerts()) == 2, "two alerts")
    worker.kill()

    worker = start()
    wait_until(lambda: sum(m.value() is None for m in app.read(changelog)) == 4, "tombstones")
    worker.kill()
    shutil.rmtree(worker.data_dir)

    worker = start()
    app.wait_for_commit(sensors, send(110, 200))
    worker.stop()

    sent = app.raw_alerts()
    distinct = sorted({a["id"]: a for a in sent}.values(), key=lambda a: a["detected_at"])
    assert [(a["type"], a["key"], a["index"], a["detected_at"]) for a in distinct] == [
        ("silent", "gone", 59, "2026-03-01T12:01:19Z"),
        ("silent", "back", 64, "2026-03-01T12:01:24Z"),
        ("silent", "back", 9, "2026-03-01T12:02:29Z"),
    ]
    assert [sent.count(alert) for alert in distinct] == [2, 2, 1]
    log = [(message.key(), message.value()) for message in app.read(changelog)]
    kept = {key for key, value in dict(log).items() if value is not None}
    assert kept == {b"partition", b"state/default/steady", b"baseline/default/steady"}
    assert log[-1][0] == b"partition"
