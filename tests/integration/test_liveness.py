"""What fails a real worker's liveness probe, and what must not."""

import sys
import time

from tests.support.broker import free_ports
from tests.support.data import interleaved, series
from tests.support.deployment import wait_until
from tests.support.http import Client

STUCK_SECONDS = 1.5
# A worker that is soon thought stuck, and is held up while certain files exist.
HINDERED = f"""
import asyncio, pathlib, sys, time
from worker.__main__ import start
from worker.faust_bridge.consumer import BatchThread
from worker.faust_bridge.table import TablePartition
from worker.kafka import cluster
from worker.monitoring import pulse

folder = pathlib.Path(sys.argv.pop(1))
pulse.STUCK_SECONDS = {STUCK_SECONDS}
check_group, wait_for_room = BatchThread.check_group, TablePartition.wait_for_room

async def blocked(thread):
    while (folder / "block").exists():
        time.sleep(0.05)
    await check_group(thread)

async def slow(table):
    while (folder / "slow").exists():
        await asyncio.sleep(0.05)
    await wait_for_room(table)

class Full(cluster.Producer):
    def produce(self, topic, *record, **options):
        if topic.endswith("dead-letters") and (folder / "full").exists():
            raise BufferError
        super().produce(topic, *record, **options)

BatchThread.check_group, TablePartition.wait_for_room, cluster.Producer = blocked, slow, Full
start()
"""


def hindered(app, topic, **settings):
    (port,) = free_ports(1)
    command = sys.executable, "-c", HINDERED, app.folder
    settings |= {"monitors": [{"topics": [topic]}], "http_port": port}
    return app.start(command=command, **settings), Client(port)


def test_long_restore_after_a_rebalance_is_no_failure_and_a_blocked_thread_is(app):
    sensors = app.topic("sensors")
    app.send(sensors, interleaved({f"k{n}": series(n, 10) for n in range(20)}))
    other = app.start(data_dir="other", monitors=[{"topics": [sensors]}])
    app.wait_for_commit(sensors, 200)
    worker, client = hindered(app, sensors, http_streams=True)
    worker.wait_for_log("watching")

    (app.folder / "slow").touch()
    other.stop()
    wait_until(lambda: 0 in client.scrape().values("recovery_progress_ratio"), "the restore")
    time.sleep(STUCK_SECONDS + 0.5)
    wait_until(lambda: client.probes() == (200, 503), "a worker that is alive and not ready", 20)
    assert client.get("/stream?key=absent")[0] == 503
    (app.folder / "slow").unlink()
    wait_until(lambda: client.probes() == (200, 200), "readiness")
    assert client.get("/stream?key=absent")[0] == 404

    (app.folder / "block").touch()
    wait_until(lambda: client.get("/healthz") == (503, "stuck\n"), "the failure", 20)


def test_full_queue_of_dead_letters_holds_up_the_input_and_not_the_loop(app):
    sensors = app.topic("sensors", 1)
    worker, client = hindered(app, sensors, checkpoint_interval=600)
    worker.wait_for_log("watching")
    junk = [(b"k", b"junk %d" % n) for n in range(200)]
    (app.folder / "full").touch()
    app.send(sensors, junk[:100])
    wait_until(lambda: client.scrape().total("dead_letters_total"), "a dead letter", 30)
    app.send(sensors, junk[100:])
    time.sleep(STUCK_SECONDS + 0.5)
    wait_until(lambda: client.get("/healthz")[0] == 200, "a live worker", 20)
    assert client.scrape().total("records_total") <= 100
    (app.folder / "full").unlink()
    wait_until(lambda: client.scrape().total("records_total") == len(junk), "the rest")
    worker.stop()
    assert [(m.key(), m.value()) for m in app.read(f"{app.app_id}.dead-letters")] == junk
