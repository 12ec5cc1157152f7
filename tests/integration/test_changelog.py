"""What others may write to a changelog, and what may become of its local copy."""

import shutil

from tests.support.data import interleaved, series
from tests.support.deployment import wait_until
from worker.envelope import Envelope

RECORDS = interleaved({key: series(i, 200, [150]) for i, key in enumerate("ab")})


def learned(app):
    """A worker and its topics, with both keys past their warm-up."""
    sensors = app.topic("sensors", 1)
    app.send(sensors, RECORDS[:240])
    worker = start(app, sensors)
    app.wait_for_commit(sensors, 240)
    return sensors, f"{app.app_id}.state.{sensors}", worker


def start(app, sensors, **settings):
    return app.start("--topic", sensors, "--warmup", 100, **settings)


def latest(app, changelog):
    return {message.key(): message.value() for message in app.read(changelog)}


def test_idle_owner_covers_a_former_owners_late_records(app):
    _, changelog, worker = learned(app)
    true, producer = latest(app, changelog)[b"state/default/a"], app.producer()
    for key in (b"state/default/a", b"state/default/gone"):
        producer.produce(changelog, b"stale", key, headers={"at": "1"})
    assert producer.flush(30) == 0
    wait_until(lambda: b"stale" not in latest(app, changelog).values(), "the repair")
    worker.stop()
    assert latest(app, changelog)[b"state/default/a"] == true
    assert latest(app, changelog)[b"state/default/gone"] is None
    assert "stray_records=2" in worker.log


def test_damaged_state_and_marker_cost_one_key_and_a_newer_state_stops_the_worker(app):
    sensors, changelog, worker = learned(app)
    worker.stop()
    app.send(changelog, [(b"state/default/a", b"junk"), (b"partition", b"junk")])
    app.send(sensors, RECORDS[240:])
    worker = start(app, sensors)
    app.wait_for_commit(sensors, 400)
    worker.stop()
    assert "corrupt_markers=1 corrupt_states=1" in worker.log
    assert [(a["key"], round(a["change_index"], -1)) for a in app.alerts()] == [("b", 150)]

    newer = Envelope("stream state", b"SWST", 999).seal({})
    app.send(changelog, [(b"state/default/b", newer)])
    app.send(sensors, RECORDS[-2:])
    worker = start(app, sensors)
    assert worker.process.wait(60) == 1
    assert "format version 999" in worker.log
    assert latest(app, changelog)[b"state/default/b"] == newer


def test_restore_copes_with_an_empty_tail_and_an_unreadable_folder(app):
    sensors, changelog, worker = learned(app)
    worker.stop()
    # A transaction's marker, like a compacted tombstone, leaves a last offset with no record.
    producer = app.producer(transactional_id=app.app_id)
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(changelog, b"junk", b"state/default/a")
    assert producer.flush(30) == 0
    producer.abort_transaction(60)
    (folder,) = worker.data_dir.rglob("*.db")
    shutil.rmtree(folder)
    folder.mkdir()
    (folder / "CURRENT").write_text("nonsense")
    app.send(sensors, RECORDS[240:])
    worker = start(app, sensors)
    app.wait_for_commit(sensors, 400)
    assert "will be restored from the changelog" in worker.log
    assert sorted(alert["key"] for alert in app.alerts()) == ["a", "b"]


def test_local_copy_is_dropped_if_the_changelog_has_lost_what_follows_it(app):
    sensors, changelog, worker = learned(app)
    worker.stop()
    app.send(sensors, RECORDS[240:260])
    other = start(app, sensors, data_dir="other")
    app.wait_for_commit(sensors, 260)
    other.stop()
    with app.configured(changelog, cleanup_policy="compact,delete"):
        app.delete_before(changelog, app.ends(changelog)[0])
    assert "holds no state for it" in app.command("doctor", "--topic", sensors).stdout
    app.send(sensors, RECORDS[260:])
    worker = start(app, sensors)
    app.wait_for_commit(sensors, 400)
    worker.stop()
    assert "the changelog has lost the records that follow it" in worker.log
    assert "empty_changelogs=1" in worker.log
    assert not app.raw_alerts()  # both keys are learning again when they change
