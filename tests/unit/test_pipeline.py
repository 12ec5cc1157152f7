import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.data import interleaved, series
from tests.support.pipelines import Rig, edition, records
from worker.config.settings import Limits
from worker.envelope import Envelope, NewerFormatError
from worker.models.stream_model import Layout, StreamModel

FLEET = records(interleaved({f"k{i}": series(i, 400, [130 + i, 170, 300]) for i in range(3)}))


def one_stream(values, start=0):
    return records(interleaved({"k": values}), start)


def raw_stream(messages):
    return records((b"k", json.dumps(message).encode()) for message in messages)


@given(st.lists(st.integers(0, len(FLEET)), max_size=6), st.sampled_from(["", "evict", "crash"]))
def test_alerts_and_state_do_not_depend_on_batches_eviction_or_crashes(model, cuts, event):
    calm, rig, alerts = Rig({b"k0": model}), Rig({b"k0": model}), []
    expected = calm.process(FLEET)
    for start, end in pairwise([0, *sorted(cuts), len(FLEET)]):
        alerts += rig.process(FLEET[0 if event == "crash" else start : end])
        rig.save()
        if event == "evict":
            rig.pipeline.cache.evict(keep=1)
            assert len(rig.pipeline.cache.streams) <= 1
        elif event == "crash":
            rig.process(FLEET[end : end + 100])  # work that no checkpoint covers
            rig = Rig({b"k0": model}, rig.table)
    assert len(expected) == 9
    assert alerts == expected
    assert rig.table == calm.save()


def test_alert_says_when_where_and_by_how_much(model):
    (alert,) = Rig({b"": model}).process(one_stream(series(3, 400, [180])))
    assert 180 < alert["index"] < 190
    assert alert["statistic"] >= alert["threshold"] == model.panel.models[0].threshold
    assert (alert["change_index"], alert["changed_at"]) == (180, "2026-03-01T12:03:00Z")
    assert alert["detected_at"] == f"2026-03-01T12:03:0{alert['index'] - 180}Z"
    after = series(3, 400, [180])[180 : alert["index"] + 1, 0]
    assert alert["channels"][0] == {
        "name": "a",
        "share": pytest.approx(1, abs=0.1),
        "before": pytest.approx({"mean": 0, "std": 1}, abs=0.1),
        "after": pytest.approx({"mean": after.mean(), "std": after.std(ddof=1)}),
    }


def test_second_change_is_seen_soon_after_the_first_under_the_same_model():
    first, second = Rig().process(one_stream(series(4, 2000, [150, 190])))
    assert 190 < second["index"] < 205
    assert second["model"] == first["model"]
    assert second["channels"][0]["before"]["mean"] == pytest.approx(5, abs=1)


@pytest.mark.parametrize("size", [4, 50])
def test_young_estimates_do_not_swallow_a_second_change(model, size):
    delays = []
    for seed in range(10):
        values = series(seed, 150, [30])
        values[62:, 1] += size
        delays.append(Rig({b"": model}).process(one_stream(values))[1]["index"] - 62)
    assert 0 < min(delays) <= max(delays) < 12


def test_id_depends_on_the_position_and_timestamp_of_the_record(model):
    batch = one_stream(series(3, 60, [30]))
    variants = [batch, batch, one_stream(series(3, 60, [30]), 7)]
    variants.append([record._replace(timestamp=5) for record in batch])
    ids = [Rig({b"": model}).process(variant)[0]["id"] for variant in variants]
    assert ids[0] == ids[1]
    assert len(set(ids)) == 3


def test_own_model_beats_the_shared_one(model, raised_model):
    batch = records(interleaved({"k": series(1, 50), "j": series(2, 50)}))
    alerts = Rig({b"": raised_model, b"k": model}).process(batch)
    assert [alert["key"] for alert in alerts] == ["j"]


def test_field_order_gaps_counters_and_later_channels_raise_nothing(caplog):
    rng, messages = np.random.default_rng(0), []
    for n, (x, y) in enumerate(series(0, 1500, channels=2).tolist()):
        fields = [("x", x), ("y", None if n % 17 == 0 else 100 + y), ("seq", n), ("id", 7)]
        fields += [("late", n * n)] * (n > 200)
        messages.append(dict(fields[i] for i in rng.permutation(len(fields))))
    rig = Rig()
    assert rig.process(raw_stream(messages)) == []
    assert (rig.counts["watched"], rig.counts["unknown_channels"]) == (1400, 1299)
    assert rig.counts["remarks"] == 1
    assert "sequence numbers, and are not watched: 'seq'" in caplog.text
    assert rig.counts.allowed_false_alarms == pytest.approx(1400 / 100_000)


def test_order_of_fields_changes_no_bit():
    rows = series(0, 200, [150]).tolist()
    forward = [dict(zip("abc", row, strict=True)) for row in rows]
    backward = [dict(reversed(message.items())) for message in forward]
    assert Rig().process(raw_stream(forward)) == Rig().process(raw_stream(backward)) != []


def test_flat_line_is_quiet_and_its_step_gives_one_alert():
    (alert,) = Rig().process(raw_stream([45.1] * 300 + [45.2] * 300))
    assert (alert["change_index"], alert["channels"][0]["name"]) == (300, "value")


@pytest.mark.parametrize("name", ["multiscale", "okcusum"])
@pytest.mark.parametrize("cycle", [np.arange(11) * 7 % 11, np.sin(np.arange(24) / 12 * np.pi)])
def test_exact_cycle_is_quiet_and_its_step_gives_one_alert(name, cycle):
    values = np.resize(cycle, 800) + 0.5 * (np.arange(800) >= 600)
    (alert,) = Rig(detectors=[name]).process(raw_stream(values.tolist()))
    assert 600 <= alert["index"] < 610


@pytest.mark.parametrize("at", [50, 150])
def test_unusable_record_changes_no_state(at):
    good = [(b"k", json.dumps(row).encode()) for row in series(0, 200).tolist()]
    clean, dirty = Rig(), Rig()
    clean.process(records(good[:at]) + records(good[at:], start=at + 2))
    dirty.process(records([*good[:at], (b"k", b"[1, 2]"), (b"other", b"{"), *good[at:]]))
    assert [rejection.reason for rejection in dirty.rejections] == ["wrong_length", "not_json"]
    assert dirty.save() == clean.save()


def test_stream_that_would_outgrow_a_limit_is_refused_at_its_start():
    rig = Rig(record_bytes=50_000, limits=Limits(channels=200))
    rig.process(raw_stream([[1.0] * 100]))
    assert not rig.save()
    narrow = Rig(limits=Limits(channels=2))
    narrow.process(raw_stream([{"a": 1, "b": 1}, {"a": 2, "b": 2}, {"c": 1}]))
    reasons = [rejection.reason for rejection in rig.rejections + narrow.rejections]
    assert reasons == ["state_too_large", "too_many_channels"]


def test_baseline_is_written_once():
    rig, batch = Rig(), one_stream(series(0, 200))
    rig.process(batch[:150])
    assert list(rig.save()) == [b"baseline/default/k", b"state/default/k"]
    assert not rig.save()
    rig.process(batch[150:])
    assert list(rig.save()) == [b"state/default/k"]


def test_changed_settings_restart_learning_and_keep_the_index():
    rig, batch = Rig(), one_stream(series(0, 400, [180, 350]))
    rig.process(batch[:180])
    rig.save()
    restarted = Rig(table=rig.table, warmup=120)
    (alert,) = restarted.process(batch)
    assert abs(alert["change_index"] - 350) <= 2
    assert (restarted.counts["streams_restarted"], restarted.counts["repeated_records"]) == (1, 180)


@pytest.mark.parametrize("evict", [False, True])
@pytest.mark.parametrize("calibrated", [False, True])
def test_model_that_no_sample_fits_leaves_the_stream_as_it_was(model, calibrated, evict):
    misfit = StreamModel.of(model.panel, Layout(("x", "y", "z"), None), model.asked)
    models, batch = {b"k": model} if calibrated else {}, one_stream(series(0, 400, [120, 300]))
    expected, rig = Rig(models).process(batch[:200] + batch[210:]), Rig(models)
    alerts = rig.process(batch[:200])
    rig.save()
    rig.pipeline.cache.evict(keep=0 if evict else 1)
    for current, part in [({b"k": misfit}, batch[200:210]), (models, batch[210:])]:
        rig.pipeline.edition = edition(current)
        alerts += rig.process(part)
    assert (len(rig.rejections), len(alerts)) == (10, 2)
    assert alerts == expected


def test_withdrawn_model_gives_way_to_learning(model):
    rig, batch = Rig({b"k": model}), one_stream(series(0, 300, [50, 250]))
    rig.process(batch[:50])
    rig.pipeline.edition = edition({b"k": None})
    (alert,) = rig.process(batch[50:])
    assert alert["index"] > 250
    assert alert["model"] != model.id


@pytest.mark.parametrize("entry", [b"state/default/k1", b"baseline/default/k1"])
def test_damaged_state_affects_its_own_key_alone(entry):
    rig = Rig()
    rig.process(FLEET[:360])
    rig.save()
    rig.table[entry] = rig.table[entry][:-1]
    restarted = Rig(table=rig.table)
    keys = [alert["key"] for alert in restarted.process(FLEET[360:600])]
    assert (sorted(keys), restarted.counts["corrupt_states"]) == (["k0", "k0", "k2", "k2"], 1)


def test_state_of_a_later_release_is_refused_and_not_overwritten():
    rig = Rig(table={b"state/default/k0": Envelope("", b"SWST", 2).seal({})})
    with pytest.raises(NewerFormatError, match="format version 2"):
        rig.process(FLEET)
