"""The commands that need no broker, run as processes."""

import numpy as np
import pytest

from tests.support.broker import free_ports
from tests.support.commands import json_lines, shiftwatch
from tests.support.data import message, series, write_csv
from worker.demo.fleet import Change, Pump
from worker.demo.verdict import judge
from worker.text import printable

QUICK = "--arl", 5000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_csv(folder / "healthy.csv", series(0, 400))
    write_csv(folder / "pump.csv", series(1, 260, [200]))
    shiftwatch("calibrate", "--file", folder / "healthy.csv", "--out", folder / "model", *QUICK)
    return folder


def test_model_of_one_file_serves_any_key_in_either_format(folder):
    lines = [message(row) for row in series(1, 260, [200])]
    (folder / "other.jsonl").write_bytes(b"\n".join([b"junk", *lines]))
    files = folder / "pump.csv", folder / "other.jsonl"
    result = shiftwatch("replay", *files, "--model", folder / "model")
    first, second = json_lines(result)
    assert (first["key"], second["key"]) == ("pump", "other")
    assert (first["index"], first["statistic"]) == (second["index"], second["statistic"])
    assert first["source"] == {"file": str(files[0]), "line": first["index"] + 2}
    assert (first["detected_at"], first["changed_at"]) == (None, None)
    assert "line 1 is skipped: the value is not JSON" in result.stderr
    (shown,) = json_lines(shiftwatch("models", "show", folder / "model"))
    assert (shown["id"], shown["key"], shown["arl"]) == (first["model"], None, 5000)


def test_calibration_depends_on_its_seed_alone(folder):
    for seed in (0, 1):
        flags = "--file", folder / "healthy.csv", "--out", folder / "again", "--seed", seed
        shiftwatch("calibrate", *flags, *QUICK)
        assert ((folder / "again").read_bytes() == (folder / "model").read_bytes()) == (seed == 0)


def test_named_stream_goes_on_from_file_to_file(folder):
    files = folder / "healthy.csv", folder / "pump.csv"
    (alert,) = json_lines(shiftwatch("replay", *files, "--stream", "s", *QUICK))
    assert alert["source"] == {"file": str(files[1]), "line": alert["index"] - 400 + 2}
    apart = shiftwatch("replay", *files, *QUICK)
    assert not apart.stdout
    assert "'pump' was never watched: it has 260 samples, and learns from 500" in apart.stderr


def test_calibrate_warns_of_a_short_reference(folder):
    walk = write_csv(folder / "walk.csv", np.cumsum(series(0, 300), axis=0))
    result = shiftwatch("calibrate", "--file", walk, "--out", folder / "walk", "--arl", 100)
    assert "there are only 300 rows. That is too short for a sure threshold" in result.stderr


@pytest.mark.parametrize(
    ("call", "status", "complaint"),
    [
        ("replay {}/pump.csv --model {}/model --arl 99", 2, "its arl is 5000, not 99"),
        ("replay {}/pump.csv --model {}/pump.csv", 1, "is not a model file"),
        ("replay {}/pump.csv --detector okcsum", 2, "did you mean 'okcusum'"),
        ("replay {}/pump.csv --time when", 2, "no column 'when'"),
        ("replay {}/pump.csv --ignore a,b,c", 1, "has no usable row"),
        ("replay {}/none.csv", 2, "does not exist"),
        ("calibrate --file {}/pump.csv", 2, "pass --out MODEL or --bootstrap"),
        ("calibrate --file {}/pump.csv --out {}/no/model", 1, "cannot write"),
        ("calibrate --topic t --from yesterday", 2, "ISO 8601"),
        ("calibrate --topic t --from 20260301", 2, "ISO 8601"),
        ("calibrate --topic t --from 1w --until 7d", 2, "--from must be before --until"),
        ("calibrate --file {}/pump.csv --if-missing", 2, "models topic; pass --bootstrap"),
        ("calibrate --topic t --if-missing --out {}/model", 2, "models show --out"),
        ("run --topic t", 2, "pass --bootstrap"),
        ("run --bootstrap 127.0.0.1:1", 2, "pass --topic"),
    ],
)
def test_mistake_gets_a_message_and_its_status(folder, call, status, complaint):
    arguments = [word.replace("{}", str(folder)) for word in call.split()]
    assert complaint in shiftwatch(*arguments, status=status).stderr


def test_absent_broker_is_named():
    address = f"127.0.0.1:{free_ports(1)[0]}"
    result = shiftwatch("alerts", "--bootstrap", address, status=1, SHIFTWATCH_BROKER_TIMEOUT="1")
    assert f"no Kafka broker answered at {address}" in result.stderr


def test_demo_fails_when_a_change_is_missed():
    # The last change comes while its pump is still learning.
    result = shiftwatch("demo", "--warmup", 900, "--arl", 1000, status=1)
    assert "MISSED" in result.stdout
    assert "a planted change was missed" in result.stderr


def test_verdict_counts_only_the_first_timely_alert_as_a_find():
    fleet = [Pump("a", Change("", 100, "x")), Pump("b", Change("", 100, "x")), Pump("c")]
    alerts = [("a", 99), ("a", 130), ("a", 104), ("b", 500), ("c", 101)]
    findings = judge(fleet, [{"key": key, "index": index} for key, index in alerts])
    found = [(f.key, f.delay, f.alert and f.alert["index"]) for f in findings]
    assert found == [
        ("a", 4, 104),
        ("a", None, 99),
        ("a", None, 130),
        ("b", None, None),
        ("b", None, 500),
        ("c", None, 101),
    ]


def test_control_characters_cannot_reach_a_terminal():
    assert printable("é\x1b[2J\n") == "é\\x1b[2J\\n"


def test_lone_model_of_one_key_is_not_given_to_the_others(folder):
    rows = [f"long,{x}" for x in series(0, 200)[:, 0]] + [f"short,{9 + n % 3}" for n in range(60)]
    path, flags = folder / "two.csv", ("--key", "k", "--arl", 1000)
    path.write_text("\n".join(["k,x", *rows]))
    shiftwatch("calibrate", "--file", path, "--out", folder / "two", *flags)
    result = shiftwatch("replay", path, "--model", folder / "two", *flags)
    assert "short" not in result.stdout
    assert "no model for the key 'short'" in result.stderr
