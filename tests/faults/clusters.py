"""Clusters that a run may kill and restart."""

from tests.support.broker import from_jars

_QUICK_TO_FENCE = {"broker.session.timeout.ms": 3000, "broker.heartbeat.interval.ms": 500}
_REPLICATED = {
    "default.replication.factor": 3,
    "offsets.topic.replication.factor": 3,
    "min.insync.replicas": 2,
}


def cluster(folder, size):
    return from_jars(folder, size, _QUICK_TO_FENCE | (_REPLICATED if size > 1 else {}))
