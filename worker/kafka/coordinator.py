"""Asking a group's coordinator, which may be moving or not there yet."""

import time
from collections.abc import Callable
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

Answer = TypeVar("Answer")

# As on a new cluster, where the first question makes Kafka set up its offsets topic.
_NOT_YET = (
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
)


def ask_coordinator(question: Callable[[], Answer], seconds: float) -> Answer:
    """Repeat the question while there is no coordinator. After `seconds`, raise that error."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return question()
        except KafkaException as error:
            if error.args[0].code() not in _NOT_YET or time.monotonic() > deadline:
                raise
        time.sleep(0.1)
