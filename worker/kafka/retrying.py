"""Asking again while the cluster is not yet ready to answer."""

import time
from collections.abc import Callable, Container
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

Answer = TypeVar("Answer")

NO_COORDINATOR = (
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
)
"""It is moving, or the cluster is new and the first question makes it set up its offsets topic."""


def retried(question: Callable[[], Answer], codes: Container[int], seconds: float) -> Answer:
    """Repeat the question while it fails with one of the codes. After `seconds`, raise that."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return question()
        except KafkaException as error:
            if error.args[0].code() not in codes or time.monotonic() > deadline:
                raise
        time.sleep(0.05)
