from dataclasses import fields
from pathlib import Path

import pytest

from detectors import DETECTORS
from worker.config.loading import load_settings
from worker.config.settings import Limits, Monitor, Settings
from worker.errors import UsageError

TWO = "monitors: [{name: a, topics: [x]}, {name: b, topics: y, arl: 500}]"


@pytest.fixture
def load(tmp_path):
    def load(text, environment=None, monitor=None, **flags):
        path = tmp_path / "config.yaml"
        path.write_text(text)
        return load_settings(path, environment or {}, flags, monitor)

    return load


def test_defaults_are_those_of_the_contract(load):
    settings = load("")
    monitor = settings.only_monitor()
    assert (monitor.name, monitor.arl, monitor.warmup) == ("default", 100_000, 500)
    assert (settings.alerts, settings.dead_letters) == (
        "shiftwatch.alerts",
        "shiftwatch.dead-letters",
    )


def test_flags_beat_variables_which_beat_the_file(load):
    text = "app_id: file\nstart: latest\nmonitors: [{arl: 1e3, warmup: 200, seed: 1}]"
    variables = {"SHIFTWATCH_APP_ID": "variable", "SHIFTWATCH_ARL": "2000"}
    variables |= {"SHIFTWATCH_WARMUP": "300", "SHIFTWATCH_LIMITS__CHANNELS": "9"}
    settings = load(text, variables, arl=3000, seed=None)
    monitor = settings.only_monitor()
    assert (settings.app_id, settings.start, settings.limits.channels) == ("variable", "latest", 9)
    assert (monitor.arl, monitor.warmup, monitor.seed) == (3000, 300, 1)


def test_detector_flag_keeps_the_parameters_of_the_same_detector_only(load):
    text = "monitors: [{detectors: [{name: scanb, window: 30}]}]"
    assert load(text, detector="scanb").only_monitor().build_detectors()[0].window == 30
    assert load(text, detector="okcusum").only_monitor().build_detectors()[0].window == 50


def test_parameter_may_have_an_exponent(load):
    text = "monitors: [{detectors: [{name: mmdew, threshold: formula, alpha: 1e-6}]}]"
    assert load(text).only_monitor().build_detectors()[0].alpha == 1e-6


def test_short_times_are_seconds_or_have_a_unit(load):
    text = "checkpoint_interval: 2m\nsession_timeout: 7.5"
    settings = load(text, {"SHIFTWATCH_BROKER_TIMEOUT": "3"})
    assert settings.checkpoint_interval == 120
    assert (settings.session_timeout, settings.broker_timeout) == (7.5, 3)


def test_one_of_several_monitors_can_be_chosen(load):
    assert load(TWO).topics == ["x", "y"]
    assert load(TWO, monitor="b", topics=("z",)).topics == ["z"]
    with pytest.raises(UsageError, match="--monitor"):
        load(TWO, topics=("z",))
    with pytest.raises(UsageError, match="there are: a, b"):
        load(TWO, monitor="c")


def test_misspelt_variable_is_noted_and_those_of_kubernetes_are_not(load, caplog):
    load("", {"SHIFTWATCH_BOOTSTRAPS": "a:1", "SHIFTWATCH_PORT": "tcp://x"})
    assert caplog.messages == [
        "'SHIFTWATCH_BOOTSTRAPS' is not a setting; did you mean SHIFTWATCH_BOOTSTRAP?"
    ]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("bootsrap: a:1", "unknown key 'bootsrap'; did you mean 'bootstrap'"),
        ("arl: 1000", "belongs in an entry of 'monitors'"),
        ("topics: [a]", "belongs in an entry of 'monitors'"),
        ("monitors: [{warmpu: 5}]", r"monitors\[0\]: unknown key 'warmpu'; did you mean 'warmup'"),
        ("monitors: [{detectors: [{name: scanb, windw: 9}]}]", "did you mean 'window'"),
        ("monitors: [{detectors: [{name: scanb, window: 2}]}]", "window must be a number from 4"),
        ("monitors: [{detectors: []}]", "at least one detector"),
        ("monitors: [{detectors: [l2, l2]}]", "l2 is listed twice"),
        ("monitors: [{detectors: [{name: l2, threshold: adaptive}]}]", "one of simulated, formula"),
        ("monitors: [{detectors: [{name: newma, feature_map: opu}]}]", "one of identity, fourier"),
        ("monitors: [{detectors: [{name: newma, deviations: 3}]}]", "for threshold: adaptive"),
        ("monitors: [{detectors: [{name: newma, forgetting: 0.01}]}]", "forgetting must be"),
        ("monitors: [{detectors: [{name: kcusum, delta: 0}]}]", "delta must be"),
        ("monitors: [{detectors: [{name: mmdew, windows: 13}]}]", "need threshold: formula"),
        ("monitors: [{detectors: [{name: mmdew, windows: 6, threshold: formula}]}]", "of reach"),
        ("monitors: [{detectors: [{name: mmdew, subsample: 1}]}]", "must be true or false"),
        ("monitors: [{categorical: [mode]}]", "multiscale cannot watch 1 categorical"),
        ("monitors: [{detectors: l2, categorical: a, ignore: a}]", "'a' is categorical, but"),
        ("monitors: [{fault_topics: [faults]}]", "are for the projection or weights of l2"),
        ("monitors: [{arl: .inf}]", r"monitors\[0\].arl"),
        ("monitors: [{}, {}]", "two monitors are named 'default'"),
        ("monitors: [{topics: [shiftwatch.alerts]}]", "two jobs"),
        ("monitors: []", "one or more"),
        ("monitors: 3", "one or more"),
        ("session_timeout: 500ms", "session_timeout: .* 1"),
        ("checkpoint_interval: soon", "such as 90s"),
        ("checkpoint_interval: .inf", "checkpoint_interval"),
        ("checkpoint_interval: true", "checkpoint_interval"),
        ("http_host: a..b", "expected an address"),
        ("http_host: ''", "expected an address"),
        ("http_port: true", "expected a port"),
        ("app_id: a/b", "use only letters"),
        ("bootstrap: kafka", "expected HOST:PORT"),
        ("app_id: a\napp_id: b", "'app_id' is set twice"),
        ("a: [", "not valid YAML"),
        ("- 1", "must hold keys"),
    ],
)
def test_mistakes_are_named(load, text, complaint):
    with pytest.raises(UsageError, match=complaint):
        load(text)


def test_example_configuration_loads():
    path = Path(__file__).parents[2] / "deploy/shiftwatch.yaml"
    assert [monitor.name for monitor in load_settings(path, {}, {}).monitors] == ["pumps", "fans"]


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    keys = [*Settings.model_fields.keys() - {"security"}, *Monitor.model_fields]  # has its own page
    keys += [f"limits.{key}" for key in Limits.model_fields]
    assert [key for key in keys if f"`{key}`" not in page] == ["limits"]


def test_every_parameter_is_documented():
    page = (Path(__file__).parents[2] / "docs/detectors.md").read_text()
    names = {field.name for kind in DETECTORS.values() for field in fields(kind)}
    assert [name for name in names if f"| `{name}` |" not in page] == []
