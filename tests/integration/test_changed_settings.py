from tests.support.data import interleaved, series


def test_restart_under_changed_settings_keeps_or_restarts_each_stream_by_the_rule(app, model):
    sensors = app.topic("sensors", 1)
    records = interleaved({"k": series(1, 400, [150, 350])})
    before = {"kept": {}, "relearned": {}, "contradicted": {}}
    after = {"kept": {"direction": "up"}, "relearned": {"seed": 1}, "contradicted": {"arl": 1e6}}
    app.publish(model, b"k", "contradicted")
    for changed, start, end in [(before, 0, 150), (after, 150, 400)]:
        app.send(sensors, records[start:end])
        common = {"topics": [sensors], "warmup": 100}
        worker = app.start(monitors=[common | {"name": n} | own for n, own in changed.items()])
        app.wait_for_commit(sensors, end)
        worker.stop()

    assert "contradicts the settings: its arl is 100000, not 1000000" in worker.log
    assert "streams_restarted=1" in worker.log
    alerts = app.raw_alerts()
    # A stream that learns again takes the first step for normal. The index counts on regardless.
    assert sorted((alert["monitor"], alert["index"] // 10) for alert in alerts) == [
        ("contradicted", 35),
        ("kept", 15),
        ("kept", 35),
        ("relearned", 35),
    ]
    assert model.id not in {alert["model"] for alert in alerts}
