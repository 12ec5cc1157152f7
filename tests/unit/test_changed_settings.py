"""A restart over a stored table, for each row of "When settings or models change"."""

import pytest

from tests.support.data import interleaved, series, stream_model
from tests.support.pipelines import Rig, records
from worker.config.settings import Monitor
from worker.pipeline.stream import Phase, SavedStream

BASE = {"detectors": ["multiscale"], "warmup": 100}
RESTART, STEP = 150, 300
RECORDS = records(interleaved({"k": series(1, 400, [STEP])}))

RELEARNING = {
    "detectors": {"detectors": [{"name": "okcusum", "blocks": 5, "window": 20}]},
    "arl": {"arl": 200_000},
    "warmup": {"warmup": 120},
    "season": {"season": "none"},
    "after_alert": {"after_alert": "hold"},
    "seed": {"seed": 1},
    "channels": {"channels": ["a", "b"]},
    "ignore": {"ignore": ["c"]},
    "categorical": {"categorical": ["mode"]},
}
CARRYING_ON = {
    "topics": ["more"],
    "reference_topics": ["healthy"],
    "fault_topics": ["faults"],
    "time_field": "ts",
    "pooled": True,
    "reference_rows": 1000,
    "min_effect": 1,
    "direction": "up",
    "silent_after": "1h",
    "expire_after": "1d",
    "muted_keys": ["test-*"],
}
NEEDING_L2 = {"categorical", "fault_topics"}


def base_for(setting):
    return BASE | ({"detectors": ["l2"]} if setting in NEEDING_L2 else {})


def stored(until=RESTART, models=None, **monitor):
    rig = Rig(models, **monitor)
    assert rig.process(RECORDS[:until]) == []
    return rig.save()


def state_in(table, monitor="default"):
    return SavedStream.from_bytes(table[f"state/{monitor}/k".encode()])


def check_starts_afresh(table, models=None, since=RESTART, **monitor):
    """The stream goes on as a new one would, but for its count. Returns the rig and its alert."""
    rig, new = Rig(models, table, **monitor), Rig(models, **monitor)
    for end in (since + 1, len(RECORDS)):
        alerts, new_alerts = rig.process(RECORDS[:end]), new.process(RECORDS[since:end])
        assert state_in(rig.save()).sections == state_in(new.save()).sections
    (alert,), (expected,) = alerts, new_alerts
    assert alert == expected | {name: expected[name] + since for name in ("index", "change_index")}
    assert STEP <= alert["index"] < STEP + 20
    assert rig.counts["corrupt_states"] == 0
    return rig, alert


def test_every_setting_of_a_monitor_has_its_row():
    assert {"name", *RELEARNING, *CARRYING_ON} == set(Monitor.model_fields)


@pytest.mark.parametrize("had_one", [True, False])
def test_different_model_applies_from_the_next_sample_with_an_empty_window(had_one, model, other):
    table = stored(models={b"k": model} if had_one else None, **BASE)
    _, alert = check_starts_afresh(table, {b"k": other}, **BASE)
    assert alert["model"] == other.id


def test_stream_whose_model_is_gone_takes_the_shared_one(model, other):
    table = stored(models={b"k": model, b"": other}, **BASE)
    assert state_in(table).model == model.id
    _, alert = check_starts_afresh(table, {b"k": None, b"": other}, **BASE)
    assert alert["model"] == other.id


def test_stream_whose_model_is_gone_learns_if_there_is_no_shared_one(model):
    rig, _ = check_starts_afresh(stored(models={b"k": model}, **BASE), {b"k": None}, **BASE)
    assert state_in(rig.table).phase is Phase.LEARNED


@pytest.mark.parametrize("until", [60, RESTART], ids=["learning", "watched"])
@pytest.mark.parametrize("setting", RELEARNING)
def test_stream_with_no_model_learns_again(setting, until):
    base = base_for(setting)
    rig, _ = check_starts_afresh(stored(until, **base), since=until, **base | RELEARNING[setting])
    assert rig.counts["streams_restarted"] == 1


def check_carries_on(before, after, models=None):
    rig, undisturbed = Rig(models, stored(models=models, **before), **after), Rig(models, **after)
    (alert,) = rig.process(RECORDS[RESTART:])
    assert [alert] == undisturbed.process(RECORDS)
    assert rig.counts["watched"] == undisturbed.counts["watched"] - (RESTART - 100 * (not models))
    assert rig.counts["streams_restarted"] == rig.counts["corrupt_states"] == 0


@pytest.mark.parametrize("setting", ["warmup", "season", "after_alert", "seed"])
def test_calibrated_stream_carries_on_under_settings_that_its_model_allows(setting, model):
    assert model.conflict_with(Monitor(**RELEARNING[setting])) is None
    check_carries_on(BASE, BASE | RELEARNING[setting], {b"k": model})


@pytest.mark.parametrize("setting", CARRYING_ON)
def test_stream_carries_on_under_any_other_setting(setting):
    base = base_for(setting)
    check_carries_on(base, base | {setting: CARRYING_ON[setting]})


def test_another_spelling_of_the_same_settings_changes_nothing():
    before = BASE | {"ignore": ["x", "y"]}
    check_carries_on(before, before | {"ignore": "y,x", "arl": "1e5", "detectors": "multiscale"})


def test_held_stream_is_released_when_hold_is_turned_off(model):
    """Its model still serves it, so it is not restarted. It must not stay deaf."""
    batch = records(interleaved({"k": series(1, 900, [100, 700])}))
    held = Rig({b"k": model}, **BASE, after_alert="hold")
    assert [alert["change_index"] for alert in held.process(batch[:200])] == [100]
    alerts = Rig({b"k": model}, held.save(), **BASE).process(batch[200:])
    assert alerts[-1]["change_index"] == 700


def test_renamed_monitor_starts_with_no_state():
    rig = Rig(table=stored(**BASE), **BASE, name="renamed")
    (alert,) = rig.process(RECORDS[RESTART:])
    assert alert["change_index"] == STEP - RESTART
    rig.save()
    assert (state_in(rig.table).samples, state_in(rig.table, "renamed").samples) == (150, 250)


@pytest.fixture(scope="module")
def other():
    """A second model of the same stream."""
    return stream_model(seed=5)
