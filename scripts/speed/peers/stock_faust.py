"""An agent with a RocksDB table, as Faust's tutorial has it."""

from typing import Any

import faust
import orjson

from scripts.speed.peers.task import given_task, updated


def main() -> None:
    task = given_task()
    app = faust.App(
        task.group,
        broker=[f"kafka://{server}" for server in task.bootstrap.split(",")],
        store="rocksdb://",
        datadir=task.folder,
        topic_partitions=task.partitions,
        web_enabled=False,
    )
    sensors = app.topic(task.topic, key_type=str, key_serializer="raw", value_serializer="raw")
    means = app.Table("means")

    @app.agent(sensors)
    async def watch(stream: Any) -> None:
        async for key, value in stream.items():
            means[key] = updated(means.get(key), orjson.loads(value)["values"])
            task.meter.add()

    faust.Worker(app, loglevel="warning", redirect_stdouts=False).execute_from_commandline()


if __name__ == "__main__":
    main()
