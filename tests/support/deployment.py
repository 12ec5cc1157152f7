"""One test's topics and worker processes on the shared broker."""

import json
import signal
import subprocess
import time
import uuid
from contextlib import closing, contextmanager

import yaml
from confluent_kafka import (
    Consumer,
    KafkaError,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

from tests.support.commands import COMMAND, clean_environment, json_lines, shiftwatch
from worker.kafka.retrying import NO_COORDINATOR, retried
from worker.models.binding import Binding
from worker.models.file import writing_models

PATIENCE = 90  # seconds


def wait_until(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.05)
    return result


class WorkerProcess:
    def __init__(self, call, log, data_dir):
        self.data_dir = data_dir
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                call, stdout=output, stderr=output, env=clean_environment()
            )

    @property
    def log(self):
        return self._log.read_text()

    def wait_for_log(self, text, times=1):
        def logged():
            ended = self.process.poll() is not None
            found = self.log.count(text) >= times
            assert found or not ended, self.log
            return found

        wait_until(logged, f"{text!r} in the log")
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(40) == 0, self.log
        assert "Traceback" not in self.log

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        yield
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Deployment:
    def __init__(self, bootstrap, folder, replicas=1):
        self.replicas = replicas
        self.bootstrap = bootstrap
        self.folder = folder
        self.app_id = f"test-{uuid.uuid4().hex[:8]}"
        # A broker that a test has stopped would fill the output with reconnections.
        self._client = {"bootstrap.servers": bootstrap, "log_level": 2}
        self.admin = AdminClient(self._client)
        self.workers = []

    def topic(self, name, partitions=2, **config):
        """Create a topic; configuration keys have _ for dots."""
        name = f"{self.app_id}.{name}"
        config = {key.replace("_", "."): str(value) for key, value in config.items()}
        request = NewTopic(name, partitions, self.replicas, config=config)
        self.admin.create_topics([request])[name].result()
        wait_until(lambda: name in self.admin.list_topics().topics, "the topic")
        return name

    @contextmanager
    def configured(self, topic, **config):
        """A topic's configuration changed for a while."""

        def current():
            (answer,) = self.admin.describe_configs([ConfigResource("topic", topic)]).values()
            return {key: answer.result()[key].value for key in config}

        def change(values):
            setting = {"incremental_operation": AlterConfigOpType.SET}
            entries = [ConfigEntry(key, value, **setting) for key, value in values.items()]
            resource = ConfigResource("topic", topic, incremental_configs=entries)
            self.admin.incremental_alter_configs([resource])[resource].result()
            wait_until(lambda: current() == values, "the configuration")

        config = {key.replace("_", "."): str(value) for key, value in config.items()}
        earlier = current()
        change(config)
        yield
        change(earlier)

    def producer(self, **options):
        options = {key.replace("_", "."): value for key, value in options.items()}
        common = {"message.max.bytes": 10_000_000, "enable.idempotence": True}
        return Producer(self._client | common | options)

    def send(self, topic, records, timestamp=0, **options):
        producer, errors = self.producer(**options), []
        for key, value in records:
            producer.produce(
                topic, value, key, timestamp=timestamp, on_delivery=lambda e, _: errors.append(e)
            )
        assert producer.flush(60) == 0
        assert not any(errors)

    def delete_before(self, topic, offset):
        """Delete partition 0's records up to the offset, as retention would."""
        for deletion in self.admin.delete_records([TopicPartition(topic, 0, offset)]).values():
            deletion.result()

    def _consumer(self, group):
        options = {"group.id": group, "enable.auto.commit": False, "enable.partition.eof": True}
        options |= {"auto.offset.reset": "earliest", "fetch.wait.max.ms": 20}
        return Consumer(self._client | options)

    def _partitions(self, topic):
        return set(self.admin.list_topics(topic, 30).topics[topic].partitions)

    def read(self, topic, starts=None):
        """Every record up to the end, or those from each partition's offset in `starts`."""
        consumer, unread = self._consumer("reader"), self._partitions(topic)
        consumer.assign([TopicPartition(topic, p, (starts or {}).get(p, 0)) for p in unread])
        messages = []
        while unread:
            message = consumer.poll(30)
            if message.error():
                assert message.error().code() == KafkaError._PARTITION_EOF
                unread.discard(message.partition())
            else:
                messages.append(message)
        consumer.close()
        return messages

    def commits(self, topic):
        """The group's offsets, by partition."""
        with closing(self._consumer(self.app_id)) as consumer:
            places = [TopicPartition(topic, p) for p in self._partitions(topic)]
            found = retried(lambda: consumer.committed(places, 60), NO_COORDINATOR, 60)
            return {p.partition: p.offset for p in found}

    def committed(self, topic):
        return sum(max(offset, 0) for offset in self.commits(topic).values())

    def ends(self, topic):
        with closing(self._consumer("reader")) as consumer:
            places = [TopicPartition(topic, p) for p in self._partitions(topic)]
            return {p.partition: consumer.get_watermark_offsets(p, 10)[1] for p in places}

    def wait_for_commit(self, topic, count, seconds=PATIENCE):
        def done():
            assert any(w.process.poll() is None for w in self.workers), self.workers[-1].log
            return self.committed(topic) >= count

        wait_until(done, f"{count} committed records", seconds)

    def raw_alerts(self):
        """Every alert, repeats included."""
        return [json.loads(message.value()) for message in self.read(f"{self.app_id}.alerts")]

    def alerts(self):
        return json_lines(self.command("alerts", "--no-follow"))

    def command(self, *arguments, status=0):
        flags = "--bootstrap", self.bootstrap, "--app-id", self.app_id
        return shiftwatch(*arguments, *flags, status=status)

    def publish(self, model, key=b"", monitor="default"):
        path = self.folder / f"{model.id}.model"
        with writing_models(path) as add:
            add(Binding(monitor, key, model))
        self.command("models", "publish", path)

    def start(self, *flags, data_dir="data", command=COMMAND, **settings):
        name = f"{self.app_id}-{len(self.workers)}"
        config = self.folder / f"{name}.yaml"
        common = {"bootstrap": self.bootstrap, "app_id": self.app_id, "log_format": "text"}
        quick = {"checkpoint_interval": 0.3, "session_timeout": 4}
        config.write_text(yaml.safe_dump(common | quick | settings))
        data_dir = self.folder / data_dir
        call = [*command, "run", "--config", config, "--data-dir", data_dir, *map(str, flags)]
        self.workers.append(WorkerProcess(call, self.folder / f"{name}.log", data_dir))
        return self.workers[-1]

    def close(self):
        for worker in self.workers:
            worker.kill()
            print(worker.log)
