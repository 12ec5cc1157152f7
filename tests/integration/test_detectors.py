import shutil

import jsonschema
import pytest
import yaml

from detectors import DETECTORS
from tests.support.commands import json_lines
from tests.support.data import SCHEMA, interleaved, series


@pytest.mark.timeout(600)  # three processes each simulate every detector's thresholds
def test_every_detector_calibrates_learns_and_comes_back_from_the_changelog(app, twin, tmp_path):
    reference, sensors = app.topic("reference"), app.topic("sensors")
    choices = {name: [name] for name in DETECTORS} | {"all": list(DETECTORS)}
    common = {"topics": [sensors], "reference_topics": [reference], "arl": 20_000, "warmup": 200}
    monitors = [{"name": name, "detectors": chosen} | common for name, chosen in choices.items()]
    (tmp_path / "monitors.yaml").write_text(yaml.safe_dump({"monitors": monitors}))
    app.send(reference, interleaved({"calibrated": series(0, 2000)}))
    app.command("calibrate", "--config", tmp_path / "monitors.yaml", "--out", tmp_path / "models")
    twin.command("models", "publish", tmp_path / "models")
    records = interleaved({"calibrated": series(1, 520, [440]), "learned": series(2, 520, [440])})

    # The kill comes two samples into the change, so each alert rests on restored state.
    app.send(sensors, records[:884])
    worker = app.start(monitors=monitors)
    app.wait_for_commit(sensors, 884, seconds=180)
    worker.kill()
    shutil.rmtree(worker.data_dir)
    app.send(sensors, records[884:])
    for deployment in app, twin:
        deployment.start(monitors=monitors, data_dir=deployment.app_id)
    for deployment in app, twin:
        deployment.wait_for_commit(sensors, len(records), seconds=180)

    alerts = sorted(app.alerts(), key=lambda alert: (alert["monitor"], alert["key"]))
    assert alerts == sorted(twin.alerts(), key=lambda alert: (alert["monitor"], alert["key"]))
    expected = [(name, key) for name in sorted(choices) for key in ("calibrated", "learned")]
    assert [(alert["monitor"], alert["key"]) for alert in alerts] == expected
    published = {model["id"] for model in json_lines(app.command("models", "list"))}
    for alert in alerts:
        jsonschema.validate(alert, SCHEMA)
        assert alert["detector"] in choices[alert["monitor"]]
        assert (alert["model"] in published) == (alert["key"] == "calibrated")
        assert 440 <= alert["index"] < 490
        assert alert["channels"][0]["name"] == "a"


def test_examples_in_a_fault_topic_aim_the_model_of_their_own_key(app):
    reference, faults = app.topic("reference"), app.topic("faults")
    app.send(reference, interleaved({"known": series(0, 1000), "other": series(1, 1000)}))
    app.send(faults, [*interleaved({"known": series(2, 100, [0])}), (b"known", b"junk")])
    flags = "--topic", reference, "--fault-topic", faults, "--detector", "l2", "--arl", 1000
    assert "key 'other' has 0 examples of the fault" in app.command("calibrate", *flags).stderr
    models = json_lines(app.command("models", "show"))
    histograms = {m["key"]: m["detectors"][0]["parameters"]["histograms"] for m in models}
    assert histograms == {"known": 1, "other": 8}
