"""The floor: consume, and parse."""

import orjson
from confluent_kafka import Consumer

from scripts.speed.peers.task import given_task


def main() -> None:
    task = given_task()
    consumer = Consumer(
        {
            "bootstrap.servers": task.bootstrap,
            "group.id": task.group,
            "auto.offset.reset": "earliest",
            # By default a full queue stops fetching for a second, which would lower the floor.
            "fetch.queue.backoff.ms": 10,
        }
    )
    consumer.subscribe([task.topic])
    while True:
        messages = consumer.consume(1000, 0.1)
        for message in messages:
            orjson.loads(message.value() or b"")
        task.meter.add(len(messages))


if __name__ == "__main__":
    main()
