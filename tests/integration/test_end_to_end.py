import json

import jsonschema

from tests.support.commands import json_lines, shiftwatch
from tests.support.data import SCHEMA, interleaved, series, write_csv
from tests.support.deployment import wait_until


def test_worker_gives_the_alerts_of_replay_under_a_model_from_a_reference_topic(app, tmp_path):
    names = [f"x{i}" for i in range(52)]
    healthy = write_csv(tmp_path / "reference.csv", series(1, 500, channels=52), names)
    values = series(2, 960, channels=52)
    values[160:500, :20] += 3
    faulty = write_csv(tmp_path / "fault.csv", values, names)
    reference, sensors, saved = app.topic("reference"), app.topic("sensors"), tmp_path / "model"

    app.command("produce", healthy, "--topic", reference, "--stream", "plant")
    app.command("calibrate", "--topic", reference, "--arl", 2000, "--out", saved)
    app.command("produce", faulty, "--topic", sensors, "--stream", "plant")
    worker = app.start("--topic", sensors)
    app.wait_for_commit(sensors, 960)
    worker.stop()

    replayed = json_lines(shiftwatch("replay", faulty, "--model", saved, "--stream", "plant"))
    fields = "key", "index", "statistic", "change_index", "model", "channels"
    live = app.alerts()
    assert [[a[f] for f in fields] for a in live] == [[a[f] for f in fields] for a in replayed]
    assert {160, 500} <= {alert["change_index"] for alert in live}
    for alert in live + replayed:
        jsonschema.validate(alert, SCHEMA)


def test_monitors_on_topics_of_different_sizes_keep_their_streams_apart(app):
    small, large = app.topic("small", 1), app.topic("large", 3)
    app.send(small, interleaved({"k": series(1, 300, [150])}))
    app.send(large, interleaved({"k": series(2, 300, [200]), "j": series(3, 300)}))
    monitors = [
        {"name": "all", "topics": [small, large], "warmup": 100},
        {"name": "others", "topics": [large], "warmup": 100, "ignore": ["a"]},
        {"name": "scan", "topics": [small], "warmup": 100, "detectors": ["scanb"]},
    ]
    worker = app.start(monitors=monitors)
    app.wait_for_commit(small, 300)
    app.wait_for_commit(large, 600)
    worker.stop()
    found = [(a["monitor"], a["source"]["topic"], a["key"], a["index"] // 50) for a in app.alerts()]
    assert sorted(found) == [
        ("all", large, "k", 4),
        ("all", small, "k", 3),
        ("scan", small, "k", 3),
    ]


def test_alerts_are_keyed_and_partitioned_as_java_clients_do(app, model):
    from aiokafka.partitioner import DefaultPartitioner

    sensors, alerts = app.topic("sensors"), app.topic("alerts", 8)
    app.publish(model)
    app.send(sensors, interleaved({f"pump-{i}": series(i, 40, [20]) for i in range(12)}))
    app.start("--topic", sensors)
    app.wait_for_commit(sensors, 480)
    messages, partitions = app.read(alerts), list(range(8))
    assert len(messages) == 12
    for sent in messages:
        assert sent.key().decode() == json.loads(sent.value())["key"]
        assert sent.partition() == DefaultPartitioner()(sent.key(), partitions, partitions)


def test_bad_records_become_dead_letters_and_stop_nothing(app, model):
    sensors = app.topic("sensors", 1, max_message_bytes=5_000_000)
    app.publish(model)
    huge = b"7" * 3_000_000
    bad = [(b"k", b"\xff{"), (None, b"1"), (b"k", b'{"x": "y"}'), (b"k", None), (b"k", huge)]
    good = interleaved({"k": series(1, 60, [40])})
    app.send(sensors, good[:10] + bad + good[10:])
    app.start("--topic", sensors)
    app.wait_for_commit(sensors, 65)

    letters = app.read(f"{app.app_id}.dead-letters")
    headers = [{k: v.decode() for k, v in letter.headers()} for letter in letters]
    reasons = ["not_json", "no_key", "no_usable_channel", "tombstone", "message_too_large"]
    assert [h["reason"] for h in headers] == reasons
    assert [(h["topic"], h["offset"]) for h in headers] == [
        (sensors, str(n)) for n in range(10, 15)
    ]
    assert [(letter.key(), letter.value()) for letter in letters[:4]] == bad[:4]
    assert [h.get("truncated") for h in headers] == [None] * 4 + ["3000001"]
    assert huge.startswith(letters[4].value())
    (alert,) = app.alerts()
    assert 40 <= alert["index"] < 50
    assert alert["source"]["offset"] == alert["index"] + 5


def test_latest_skips_the_backlog_once_and_not_after_a_crash(app, model):
    sensors = app.topic("sensors")
    app.publish(model)
    app.send(sensors, interleaved({"before": series(1, 40, [20])}))
    app.start("--topic", sensors, "--start", "latest").wait_for_log("watching").kill()
    app.send(sensors, interleaved({"after": series(1, 40, [20])}))
    app.start("--topic", sensors, "--start", "latest")
    app.wait_for_commit(sensors, 80)
    assert [alert["key"] for alert in app.alerts()] == ["after"]


def test_alerts_command_drops_repeats_and_starts_from_a_time(app):
    topic = app.topic("alerts", 1, retention_ms=-1)
    app.send(topic, [(b"k", b'{"id": "old"}')], timestamp=1_700_000_000_000)
    app.send(topic, [(b"k", b'{"id": "new"}'), (b"k", b"junk"), (b"k", b'{"id": "new"}')])
    assert app.alerts() == [{"id": "old"}, {"id": "new"}]
    assert json_lines(app.command("alerts", "--no-follow", "--from", "2024-01-01")) == [
        {"id": "new"}
    ]


def test_demo_runs_on_a_real_cluster_and_leaves_nothing(app):
    result = shiftwatch("demo", "--bootstrap", app.bootstrap)
    assert "found 5 of 5 changes" in result.stdout
    assert app.bootstrap in result.stderr
    wait_until(
        lambda: not any("demo" in name for name in app.admin.list_topics().topics), "the clean-up"
    )


def test_stream_of_1024_channels_learns_and_is_restored(app):
    sensors, values = app.topic("sensors", 1), series(0, 560, channels=1024)
    values[530:] += 2
    records = [(b"wide", json.dumps(row).encode()) for row in values.tolist()]
    for start, end in [(0, 499), (499, 560)]:  # the first checkpoint is the largest there is
        app.send(sensors, records[start:end])
        worker = app.start("--topic", sensors, "--arl", 1000, data_dir=f"data-{end}")
        app.wait_for_commit(sensors, end)
        worker.stop()
    assert [alert["index"] // 10 for alert in app.alerts()] == [53]
