from tests.support.data import interleaved, series

FLAGS = "--warmup", 100


def test_reset_stream_learns_its_new_sensor_and_others_go_on(app):
    sensors, binary = app.topic("sensors", 2), b"\xff\x00"
    assert "no worker has watched" in app.command("reset", "a", "--topic", sensors, status=1).stderr

    def send(seed, rows, steps):
        values = [value for _, value in interleaved({"": series(seed, rows, steps)})]
        app.send(sensors, [(key, value) for value in values for key in (b"a", b"b", binary)])

    worker = app.start("--topic", sensors, *FLAGS)
    send(1, 150, [])
    app.wait_for_commit(sensors, 450)
    assert "check its spelling" not in app.command("reset", "a", "--topic", sensors).stderr
    assert "check its spelling" in app.command("reset", "typo", "--topic", sensors).stderr
    send(2, 200, [0, 150])
    app.wait_for_commit(sensors, 1050)
    worker.stop()
    assert "streams_reset=1" in worker.log

    # With no worker running, the old sensor's backlog stays out of the new baseline.
    send(3, 30, [0, 0])
    app.command("reset", "--hex", binary.hex(), "--topic", sensors)
    send(4, 150, [0, 0, 0, 120])
    app.start("--topic", sensors, *FLAGS)
    app.wait_for_commit(sensors, 1590)

    found = {}
    for alert in app.alerts():
        found.setdefault(alert["key"], []).append(round(alert["change_index"], -1))
    assert found == {"a": [150, 230, 350], "b": [150, 300, 380, 500], "\\xff\x00": [150, 300, 120]}
    assert not app.command("models", "list").stderr


def test_reset_refuses_a_bad_key_and_warns_of_a_model(app, model):
    sensors = app.topic("sensors")
    app.topic(f"state.{sensors}", cleanup_policy="compact")
    assert "hexadecimal" in app.command("reset", "--hex", "xy", "--topic", sensors, status=2).stderr
    app.publish(model, b"a")
    assert model.id in app.command("reset", "a", "--topic", sensors).stderr
    app.publish(model)
    assert app.command("reset", "a", "--topic", sensors).stderr.count(model.id) == 1
    assert "keeps the shared model" in app.command("reset", "b", "--topic", sensors).stderr
