"""How several workers divide the partitions, and what that leaves on their disks."""

import re

from tests.support.data import interleaved, series
from tests.support.deployment import wait_until


def watched(worker):
    lists = re.findall(r"watching (.*)", worker.log)
    return set(re.findall(r"\S+\[\d+\]", lists[-1])) if lists else set()


def settle(workers, each):
    def has_its_share_and_no_more(worker):
        return len(watched(worker)) == len(list(worker.data_dir.rglob("*.db"))) == each

    wait_until(lambda: all(map(has_its_share_and_no_more, workers)), f"{each} partitions each")
    return [watched(worker) for worker in workers]


def test_restarted_worker_gets_its_partitions_back_and_no_disk_keeps_those_of_another(app):
    # Odd and equal, so that only workers who count across topics have five each.
    topics = [app.topic(name, 5) for name in ("east", "west")]
    for topic in topics:
        app.send(topic, interleaved({f"k{n}": series(n, 20) for n in range(30)}))

    def start(folder):
        return app.start(data_dir=folder, monitors=[{"topics": topics}])

    staying, leaving = start("staying"), start("leaving")
    before = settle([staying, leaving], 5)
    for topic in topics:
        app.wait_for_commit(topic, 600)
    leaving.stop()
    settle([staying], 10)
    assert settle([staying, start("leaving")], 5) == before
