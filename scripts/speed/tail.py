"""Following a topic in the background."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

from confluent_kafka import Consumer, KafkaError, KafkaException, Message

from scripts.speed.cluster import Cluster


@contextmanager
def following(
    cluster: Cluster, topic: str, take: Callable[[float, Message], None]
) -> Iterator[None]:
    """Give `take` each record that is written during the block, with the time it was consumed."""
    settings = {
        "bootstrap.servers": cluster.bootstrap,
        "group.id": f"{topic}.tail",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "fetch.queue.backoff.ms": 10,
        "log_level": 2,
    }
    starts = cluster.ends(topic)
    reached = {start.partition: start.offset for start in starts}
    ends: dict[int, int] = {}
    ending = threading.Event()

    def follow() -> None:
        while not (ending.is_set() and all(reached[p] >= end for p, end in ends.items())):
            if (record := consumer.poll(0.1)) is None:
                continue
            if (error := record.error()) and error.code() != KafkaError._PARTITION_EOF:
                raise KafkaException(error)
            if not error:
                take(time.monotonic(), record)
            reached[record.partition() or 0] = (record.offset() or 0) + (not error)

    with closing(Consumer(settings)) as consumer, ThreadPoolExecutor(1) as pool:
        consumer.assign(starts)
        follower = pool.submit(follow)
        try:
            yield
            ends.update({end.partition: end.offset for end in cluster.ends(topic)})
        finally:
            ending.set()
        follower.result()
