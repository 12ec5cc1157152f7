"""Silence, expiry and muting, in a pipeline that is never disturbed."""

import json

import jsonschema
import pytest

from tests.support.commands import json_lines, shiftwatch
from tests.support.data import SCHEMA, interleaved, series
from tests.support.pipelines import Rig, records, timed
from worker.cli.alerts import _print_row
from worker.config.loading import load_settings
from worker.config.settings import Settings
from worker.errors import UsageError

YEAR = 365 * 86_400


def sends(**seconds):
    """Records in order of time, from each key's seconds."""
    pairs = [(key, second) for key, times in seconds.items() for second in times]
    return sorted(pairs, key=lambda pair: pair[1])


def silences(pairs, **settings):
    rig = Rig(**{"silent_after": "10s"} | settings)
    return [(a["key"], a["index"], a["silent_seconds"]) for a in rig.process(timed(pairs))]


def test_silent_alert_says_since_when_and_fits_the_schema():
    (alert,) = Rig(silent_after="10s").process(timed(sends(a=range(5), b=range(60))))
    jsonschema.validate(alert, SCHEMA)
    assert len(alert.pop("id")) == 32
    assert alert == {
        "schema_version": 1,
        "type": "silent",
        "monitor": "default",
        "key": "a",
        "detected_at": "2026-03-01T12:00:14Z",
        "index": 4,
        "last_seen_at": "2026-03-01T12:00:04Z",
        "silent_seconds": 10,
        "source": {"file": "f", "line": 19},
    }


def test_both_are_off_by_default():
    rig = Rig()
    assert rig.process(timed(sends(a=[0, 9000], b=range(0, 9000, 100)))) == []
    assert (rig.pipeline.cache.streams[b"a"].count, rig.pipeline.clock()) == (2, None)


def test_stream_goes_silent_again_and_its_index_restarts_only_after_expiry():
    pairs = sends(a=[0, 1, 2, 25, 26, 70, 71], b=range(100))
    assert silences(pairs, expire_after="30s") == [("a", 2, 10), ("a", 4, 10), ("a", 1, 10)]
    assert silences(pairs) == [("a", 2, 10), ("a", 4, 10), ("a", 6, 10)]


def test_expiry_alone_raises_nothing_and_frees_the_stream():
    rig = Rig(expire_after="30s")
    assert rig.process(timed(sends(a=range(120), b=range(200)))) == []
    assert (list(rig.pipeline.cache.streams), rig.counts["streams_expired"]) == ([b"b"], 1)


def test_change_is_raised_for_a_stream_that_expires_in_the_same_batch(model):
    streams = {"a": series(1, 120, [30]), "b": series(2, 120), "c": series(3, 120)}
    active = {b"a": range(60), b"b": range(120), b"c": range(100, 120)}  # c could take a's slot
    batch = records(p for i, p in enumerate(interleaved(streams)) if i // 3 in active[p[0]])
    (alert,) = Rig({b"": model}, expire_after="20s").process(batch)
    assert [alert] == Rig({b"": model}).process(batch)


def test_unusable_records_move_the_clock_but_are_no_sign_of_life():
    batch = timed(sends(a=range(30)))
    batch[5:] = [record._replace(value=b"{") for record in batch[5:]]
    (alert,) = Rig(silent_after="10s").process(batch)
    assert (alert["index"], alert["source"]["line"]) == (4, 14)


@pytest.mark.parametrize("error", [-YEAR, -60, -3, 3, 60, YEAR])
def test_sensor_with_a_wrong_clock_silences_nobody(error):
    pairs = []
    for second in range(60):
        pairs += [("b", second), ("c", second), *[("wrong", second + error)] * 3]
    assert silences(pairs, expire_after="20s") == []


@pytest.mark.parametrize("place", [0, 1, 7])
def test_one_wild_time_changes_nothing(place):
    pairs = sends(a=range(20), b=range(60))
    pairs[place] = (pairs[place][0], YEAR)
    assert silences(pairs, expire_after="20s") == [("a", 19, 10)]


def test_gap_in_the_whole_partition_counts_once_it_is_borne_out():
    before, after = range(5), range(100, 115)
    assert silences(sends(a=[*before, *after])) == [("a", 5, 97)]
    both = sends(a=[*before, *after], b=[*before, *after])
    assert silences(both) == [("b", 4, 96), ("a", 5, 96)]
    # With b at work until the gap, a alone must go on for as long as silent_after.
    assert silences(sends(a=[*before, *after], b=before)) == [("b", 4, 106), ("a", 14, 106)]


def test_muted_keys_are_tracked_and_counted_but_raise_nothing(model):
    keys = ["test-1", "Test-2", "pump[1]", "pump-7", "pump-77"]
    batch = records(interleaved({key: series(1, 60, [30]) for key in keys}))
    muted, loud = Rig({b"": model}, muted_keys="test-*,pump[1],pump-7"), Rig({b"": model})
    assert muted.process(batch) == loud.process(batch)[1::3]
    assert (muted.counts["alerts"], muted.counts["alerts_muted"]) == (2, 3)
    assert muted.save() == loud.save()
    assert silences(sends(a=[0], b=[0], c=range(20)), muted_keys=["a"]) == [("b", 0, 10)]


def test_settings_come_from_variables_and_survive_a_dump():
    given = {"SHIFTWATCH_SILENT_AFTER": "15m", "SHIFTWATCH_EXPIRE_AFTER": "30d"}
    settings = load_settings(None, given, {})
    monitor = settings.only_monitor()
    assert (monitor.silent_after, monitor.expire_after) == (900, 2_592_000)
    assert Settings(**settings.model_dump(mode="json", exclude_unset=True)) == settings
    with pytest.raises(UsageError, match="expire_after is shorter than silent_after"):
        load_settings(None, given | {"SHIFTWATCH_EXPIRE_AFTER": "1m"}, {})
    with pytest.raises(UsageError, match="silent_after: expected a number with a unit"):
        load_settings(None, {"SHIFTWATCH_SILENT_AFTER": "900"}, {})


def test_replay_runs_on_the_times_of_the_rows(tmp_path):
    path = tmp_path / "fleet.jsonl"
    pairs = sends(a=range(5), b=range(30))
    rows = [{"ts": 1_772_366_400 + second, "pump": key, "x": 1.5} for key, second in pairs]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    result = shiftwatch("replay", path, "--key", "pump", SHIFTWATCH_SILENT_AFTER="10s")
    found = [(a["key"], a["detected_at"], a["source"]["line"]) for a in json_lines(result)]
    assert found == [("a", "2026-03-01T12:00:14Z", 20)]


def test_records_without_times_are_named_once(caplog):
    rig = Rig(silent_after="10s")
    assert rig.process(records([(b"a", b"1.5")] * 3)) == []
    assert (rig.counts["untimed_records"], caplog.text.count("need times")) == (3, 1)


def test_table_shows_each_type_in_line(model, capsys):
    (silent,) = Rig(silent_after="90s").process(timed(sends(a=[0], b=range(100))))
    (change,) = Rig({b"": model}).process(records(interleaved({"a": series(1, 60, [30])})))
    for alert in (silent, change | {"type": "recovered"}):
        _print_row(alert)
    first, second = capsys.readouterr().out.splitlines()
    assert first.endswith("0  nothing for 1m30s, since 2026-03-01T12:00:00")
    assert first.index("nothing") == second.index("a: ")
