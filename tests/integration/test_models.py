import json
import time

import pytest

from tests.support.commands import json_lines
from tests.support.data import interleaved, series
from tests.support.deployment import wait_until

QUICK = "--arl", 500


def test_running_worker_takes_up_a_new_model_and_a_rollback(app, model, raised_model):
    sensors = app.topic("sensors", 1)
    app.publish(model)
    worker = app.start("--topic", sensors)
    phases = [
        (None, series(1, 100)),
        (raised_model, series(2, 50, [0])),  # normal only under the new model
        (None, series(3, 50)),
        (model, series(4, 100, [60])),
    ]
    sent = 0
    for published, rows in phases:
        if published is model:
            app.command("models", "publish", model.id)
        elif published:
            app.publish(published)
        app.send(sensors, interleaved({"k": rows}))
        sent += len(rows)
        app.wait_for_commit(sensors, sent)
    worker.stop()
    found = [(alert["model"], round(alert["change_index"], -1)) for alert in app.alerts()]
    assert found == [(raised_model.id, 150), (model.id, 260)]
    assert [row["id"] for row in json_lines(app.command("models", "list"))] == [model.id]
    history = json_lines(app.command("models", "list", "--all"))
    assert [row["id"] for row in history] == [model.id, raised_model.id, model.id]
    app.command("models", "withdraw", model.id)
    assert not app.command("models", "list").stdout


@pytest.mark.parametrize("crashed", [True, False])
def test_model_published_during_downtime_waits_only_after_a_crash(
    app, model, raised_model, crashed
):
    sensors = app.topic("sensors", 1)
    app.publish(model)
    worker = app.start("--topic", sensors, checkpoint_interval=3600).wait_for_log("watching")
    app.send(sensors, interleaved({"early": series(1, 60, [30])}))
    wait_until(app.raw_alerts, "the alert")
    worker.kill() if crashed else worker.stop()
    app.publish(raised_model)
    app.send(sensors, interleaved({"backlog": series(2, 40)}))
    app.start("--topic", sensors)
    app.wait_for_commit(sensors, 100)
    app.send(sensors, interleaved({"late": series(3, 40)}))
    app.wait_for_commit(sensors, 140)

    assert ("new models wait until offset 100" in app.workers[-1].log) == crashed
    backlog = [] if crashed else [("backlog", raised_model.id)]
    expected = [("early", model.id), *backlog, ("late", raised_model.id)]
    assert [(alert["key"], alert["model"]) for alert in app.alerts()] == expected


def test_worker_ignores_a_contradicting_model_and_a_damaged_one(app, model):
    sensors = app.topic("sensors", 1)
    app.publish(model)
    app.send(f"{app.app_id}.models", [(b"default/k", b"junk"), (b"other/k", b"")])
    app.send(f"{app.app_id}.models", [(b"!unfinished/default", b"")])
    app.send(sensors, interleaved({"k": series(1, 200, [150])}))
    worker = app.start("--topic", sensors, "--arl", 20_000, "--warmup", 100)
    app.wait_for_commit(sensors, 200)
    worker.stop()
    assert "its arl is 100000, not 20000" in worker.log
    assert "models for the monitor 'other' are ignored" in worker.log
    assert "!unfinished" not in worker.log
    assert "models_ignored=2" in worker.log
    (alert,) = app.alerts()
    assert alert["model"] != model.id


def test_calibrate_makes_a_model_per_key_or_one_for_all(app):
    reference = app.topic("reference", 3)
    app.send(reference, interleaved({"a": series(1, 300), "b": series(2, 300, [0])}))
    app.send(reference, [*interleaved({"short": series(3, 20)}), (b"a", b"junk")])
    result = app.command("calibrate", "--topic", reference, *QUICK)
    assert "key 'short' has 20 rows" in result.stderr
    assert "rejected.not_json=1" in result.stderr
    app.command("calibrate", "--topic", reference, "--pooled", *QUICK)

    shown = json_lines(app.command("models", "show"))
    found = {m["key"]: (m["rows"], round(m["channels"][0]["mean"])) for m in shown}
    assert found == {"a": (300, 0), "b": (300, 5), None: (620, 2)}


def test_calibrate_reads_only_between_the_record_times(app):
    reference = app.topic("reference", retention_ms=-1)
    for day, rows in enumerate([150, 200, 250]):
        records = interleaved({"k": series(day, rows)})
        app.send(reference, records, timestamp=(1_704_067_200 + day * 86_400) * 1000)
    times = "--from", "2024-01-02", "--until", "2024-01-03"
    app.command("calibrate", "--topic", reference, *times, *QUICK)
    assert [m["rows"] for m in json_lines(app.command("models", "show", "k"))] == [200]
    app.send(
        reference, interleaved({"k": series(4, 120)}), timestamp=int(time.time() - 5400) * 1000
    )
    recent = app.command("calibrate", "--topic", reference, "--from", "2h", "--until", "1h", *QUICK)
    assert "120 rows" in recent.stderr
    empty = app.command("calibrate", "--topic", reference, "--from", "1h", status=1)
    assert "no usable sample" in empty.stderr


def test_plain_calibration_also_finishes_a_run_that_was_cut_short(app, model):
    reference = app.topic("reference", 1)
    app.send(reference, interleaved({"k": series(1, 300)}))
    app.publish(model, b"k")
    app.send(f"{app.app_id}.models", [(b"!unfinished/default", b"")])
    app.command("calibrate", "--topic", reference, "--until", "0d", *QUICK)
    assert "is skipped" in app.command("calibrate", "--topic", reference, "--if-missing").stderr


def test_if_missing_finishes_a_run_that_was_cut_short_and_then_skips(app, model):
    reference, models = app.topic("reference", 1), f"{app.app_id}.models"
    app.send(reference, interleaved({key: series(i, 300) for i, key in enumerate("abc")}))
    config = app.folder / "two.yaml"

    def calibrate(*names):
        common = {"reference_topics": [reference], "arl": 500}
        monitors = [{"name": name, **common} for name in names]
        config.write_text(json.dumps({"monitors": monitors}))
        return app.command("calibrate", "--config", config, "--if-missing").stderr

    def held():
        return [(record.key(), record.value() is not None) for record in app.read(models)]

    # What a run leaves that dies after its first model, beside a monitor's withdrawn model.
    app.publish(model, b"a")
    app.send(models, [(b"!unfinished/default", b""), (b"new/a", b"junk"), (b"new/a", None)])
    before = held()
    assert "finishing a run that was cut short" in calibrate("default", "new")
    assert held()[len(before) :] == [
        (b"default/b", True),
        (b"default/c", True),
        (b"!unfinished/default", False),
        (b"!unfinished/new", True),
        (b"new/a", True),
        (b"new/b", True),
        (b"new/c", True),
        (b"!unfinished/new", False),
    ]
    before = held()
    app.delete_before(reference, 900)
    assert calibrate("default", "new").count("is skipped: it already has models=3") == 2
    assert held() == before
    assert app.command("models", "list").stderr.count("is ignored") == 1  # the junk, and no mark
