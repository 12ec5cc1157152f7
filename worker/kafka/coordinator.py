"""Asking about a consumer group, whose coordinator may need a moment."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from confluent_kafka import KafkaError

from worker.kafka.cluster import Cluster

# As on a new cluster, where the first question makes Kafka set up its offsets topic.
_NOT_YET = (
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
)


def ask_coordinator(cluster: Cluster, ask: Callable[[], Future[Any]]) -> Future[Any]:
    """A finished answer. The question is repeated, up to the timeout, while it comes too early."""
    deadline = time.monotonic() + cluster.timeout
    while True:
        error = (answer := ask()).exception()
        if error is None or error.args[0].code() not in _NOT_YET or time.monotonic() > deadline:
            return answer
        time.sleep(0.1)
