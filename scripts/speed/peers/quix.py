"""A stateful function, as the tutorial of Quix Streams has it. Its JSON is orjson's."""

from typing import Any

from quixstreams import Application, State

from scripts.speed.peers.task import given_task, updated


def main() -> None:
    task = given_task()
    app = Application(
        broker_address=task.bootstrap,
        consumer_group=task.group,
        auto_offset_reset="earliest",
        state_dir=task.folder,
    )

    def watch(message: dict[str, Any], state: State) -> None:
        state.set("means", updated(state.get("means"), message["values"]))
        task.meter.add()

    app.dataframe(app.topic(task.topic, value_deserializer="json")).update(watch, stateful=True)
    app.run()


if __name__ == "__main__":
    main()
