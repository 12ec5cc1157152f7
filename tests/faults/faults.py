"""The faults. Each finds a run that has settled, and leaves at least one worker starting."""

import shutil
import signal
import time
from functools import partial

from tests.faults.run import PARTITIONS, SESSION
from tests.support.deployment import wait_until
from worker.service.marker import MARKER_KEY

STEPS = (
    "before_alerts",
    "before_ownership",
    "before_changelog",
    "within_changelog",
    "before_rocksdb",
    "before_commit",
    "after_commit",
    "deletions",
)


def rest(run):
    time.sleep(3)


def replace(run, worker):
    run.kill(worker)
    run.start(worker.data_dir.name)


def kill_at(step, run):
    worker = run.owner()
    run.arm(worker, step, "kill")()
    replace(run, worker)


def kill_at_random(run):
    time.sleep(run.rng.uniform(0, 1))
    replace(run, run.owner())


def kill_while_starting(run):
    kill_at_random(run)
    run.workers[-1].wait_for_log("joining the group")
    time.sleep(run.rng.uniform(0, SESSION + 1))
    replace(run, run.workers[-1])


def lose_disk(run):
    worker = run.owner()
    run.kill(worker)
    shutil.rmtree(worker.data_dir)
    run.start(worker.data_dir.name)


def lose_every_disk(run):
    while run.workers:
        run.kill(run.workers[-1])
    for folder in run.app.folder.glob("disk*/"):
        shutil.rmtree(folder)
    run.start()


def corrupt_disk(run, pattern=None):
    pattern = pattern or run.rng.choice(["*.sst", "*.log", "MANIFEST-*", "CURRENT", "*"])
    worker = run.owner()
    run.stop(worker) if pattern == "*.sst" else run.kill(worker)  # a clean stop writes those
    files = [path for path in worker.data_dir.rglob(f"*.db/{pattern}") if path.stat().st_size]
    assert files
    for path in files:
        content = bytearray(path.read_bytes())
        for _ in range(1 + len(content) // 20_000):
            content[run.rng.randrange(len(content) // 2)] ^= 0xFF
        path.write_bytes(content)
    run.start(worker.data_dir.name)


def fill_disk(run):
    worker = run.owner()
    run.arm(worker, "before_changelog", "fill")()
    assert worker.process.wait(60) == 1
    assert "No space left on device" in worker.log.splitlines()[-1], worker.log
    replace(run, worker)


def scale_out_and_in(run):
    for size in (1, 3, 1):
        run.scale(size)


def restart_in_turn(run):
    run.scale(2)
    for worker in list(run.workers):
        run.stop(worker)
        run.start(worker.data_dir.name).wait_for_log("watching")


def kill_beside_an_idle_worker(run):
    run.scale(PARTITIONS + 1)
    wait_until(lambda: any("watching nothing" in w.log for w in run.workers), "an idle worker")
    for _ in range(PARTITIONS):
        run.kill(run.owner())
        run.settle()


def freeze_at(step, run):
    """Frozen until another has gone on without it. Then every state comes from the changelog."""
    run.scale(2)
    worker = run.owner()
    if step:
        partition = run.arm(worker, step, "freeze")()
    else:
        worker.process.send_signal(signal.SIGSTOP)
    time.sleep(SESSION)
    run.settle()
    strays, joined = run.history.update().strays.copy(), worker.log.count("watching")
    worker.process.send_signal(signal.SIGCONT)
    if step == "before_changelog" and run.rng.random() < 0.5:
        # Most likely before the owner has repaired anything.
        worker.wait_for_log("goes back to its last checkpoint")
    else:
        worker.wait_for_log("watching", joined + 1)
    if step == "before_alerts":
        late = run.history.update().strays[partition] - strays[partition]
        assert not late, "a worker wrote to the changelog after the group had dropped it"
    lose_every_disk(run)


def restart_broker(run):
    run.await_joins()
    for node in run.nodes:
        node.kill()
    time.sleep(run.outage)
    for node in [node.start() for node in run.nodes]:
        node.wait_until_started()


def freeze_broker(run):
    """Connections stay open and nothing answers, as when a network drops every packet."""
    run.await_joins()
    for number, seconds in [(signal.SIGSTOP, run.outage), (signal.SIGCONT, 0)]:
        for node in run.nodes:
            node.process.send_signal(number)
        time.sleep(seconds)


def lose_leader(run):
    topic = run.rng.choice([run.sensors, run.changelog, run.settings.alerts, "__consumer_offsets"])

    def partitions(*names):
        found = run.app.admin.list_topics(timeout=30).topics
        return [p for name in names or found for p in found[name].partitions.values()]

    node = run.nodes[partitions(topic)[0].leader - 1]
    node.kill()
    time.sleep(1)
    run.settle()
    node.start().wait_until_started()
    wait_until(lambda: all(len(p.isrs) == len(run.nodes) for p in partitions()), "the replicas")


def refuse_produces(run, which=None):
    names = {"alerts": run.settings.alerts, "states": run.changelog}
    topic, worker = names[which or run.rng.choice(list(names))], run.owner()
    with run.app.configured(topic, max_message_bytes=100):
        assert worker.process.wait(60) == 1
        assert f"a record for the topic '{topic}' was not stored" in worker.log, worker.log
        while run.workers:
            run.kill(run.workers[-1])
    run.start()


def publish_and_kill(step, run):
    worker = run.owner()
    sprung = run.arm(worker, step, "kill") if step else lambda: time.sleep(run.rng.uniform(0, 0.5))
    run.publish_model()
    sprung()
    run.kill(worker)
    if run.rng.random() < 0.5:
        run.publish_model()
    run.start(worker.data_dir.name)


def reset_and_kill(run):
    for _ in range(3):
        run.publish_reset()
    kill_at_random(run)


def restore_from_compacted(run):
    """Cut within deletions, so that a tombstone may be last, and let compaction remove them."""
    run.scale(1)
    run.arm(run.workers[0], "deletions", "kill")()
    run.kill(run.workers[0])
    wait_until(lambda: run.history.update().tables, "the changelog")
    assert None in (v for table in run.history.tables.values() for v in table.values())
    eager = {"segment_ms": 100, "min_compaction_lag_ms": 0, "delete_retention_ms": 0}

    def compacted():
        # Only a new record closes a segment. The worker has no use for these.
        for partition in range(PARTITIONS):
            filler.produce(run.changelog, b"", b"filler", partition=partition)
        filler.flush(30)
        time.sleep(0.3)
        left = run.app.read(run.changelog)
        markers = sum(message.key() == MARKER_KEY for message in left)
        return markers == PARTITIONS and all(message.value() is not None for message in left)

    filler = run.app.producer()
    with run.app.configured(run.changelog, **eager, min_cleanable_dirty_ratio=0.0):
        wait_until(compacted, "compaction")
    lose_every_disk(run) if run.rng.random() < 0.7 else run.start("disk1")  # or one left behind


FAULTS = {
    **{f"kill_{step}": partial(kill_at, step) for step in STEPS},
    "kill_at_random": kill_at_random,
    "kill_while_starting": kill_while_starting,
    "lose_disk": lose_disk,
    "corrupt_disk": corrupt_disk,
    "corrupt_tables": partial(corrupt_disk, pattern="*.sst"),
    "fill_disk": fill_disk,
    "scale_out_and_in": scale_out_and_in,
    "restart_in_turn": restart_in_turn,
    "kill_beside_an_idle_worker": kill_beside_an_idle_worker,
    "freeze_at_random": partial(freeze_at, None),
    **{
        f"freeze_{step}": partial(freeze_at, step) for step in ("before_alerts", "before_changelog")
    },
    "restart_broker": restart_broker,
    "freeze_broker": freeze_broker,
    "lose_leader": lose_leader,
    **{f"refuse_{which}": partial(refuse_produces, which=which) for which in ("alerts", "states")},
    "publish_and_kill": partial(publish_and_kill, None),
    **{f"kill_{s}": partial(publish_and_kill, s) for s in ("before_switch", "after_switch")},
    "reset_and_kill": reset_and_kill,
    "restore_from_compacted": restore_from_compacted,
}


def disturb(run, names, report=lambda name, seconds: None):
    """Apply the faults in turn. Returns as `Run.finish` does."""
    run.settle()
    for name in names:
        started = time.monotonic()
        (FAULTS | {"rest": rest})[name](run)
        run.settle()
        report(name, time.monotonic() - started)
    return run.finish()
