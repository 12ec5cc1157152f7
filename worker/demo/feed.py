"""Sending the endless fleet in real time."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from worker.demo import sensors
from worker.demo.endless import Moment
from worker.errors import ShiftwatchError
from worker.kafka.cluster import Cluster
from worker.kafka.sending import Receipts, Sender
from worker.kafka.topics import Topic
from worker.text import time_text

# Half of the producer's queue. Were that full, a send would block and a signal go unheeded.
_MOST_PENDING = 50_000
_LAST_WAIT_SECONDS = 5
_CATCH_UP_SECONDS = 1


class Feed:
    """Keeps to a rate if it can, and otherwise goes as fast as the broker lets it."""

    def __init__(self, cluster: Cluster, topic: Topic, keys: Sequence[str], rate: float) -> None:
        self.sent = 0
        self._sender, self._receipts = Sender(cluster, [topic]), Receipts()
        self._topic = topic.name
        self._keys = keys
        self._period = 1 / rate
        self._is_stopping = False

    def stop(self) -> None:
        """Make `run` end. A signal handler may call this."""
        self._is_stopping = True

    def run(self, moments: Iterable[Moment]) -> Iterator[dict[str, Any]]:
        """Send until stopped, and give each planted change in the terms of an alert."""
        due = time.monotonic()
        for readings, planted in moments:
            now = round(time.time(), 3)
            for key, values in zip(self._keys, readings.tolist(), strict=True):
                while self._receipts.pending >= _MOST_PENDING and not self._is_stopping:
                    self._pause(0.01)
                if self._receipts.pending >= _MOST_PENDING:
                    break
                message = sensors.message(now, values)
                self._sender.send(self._topic, key.encode(), message, self._receipts)
                self.sent += 1
            self._sender.poll()
            if planted:
                pump, change = planted
                yield {
                    "key": self._keys[pump],
                    "change": change.story,
                    "channel": change.channel,
                    "change_index": change.start,
                    "changed_at": time_text(round(now * 1000) * 1000),
                }
            due = max(due + self._period, time.monotonic() - _CATCH_UP_SECONDS)
            while (left := due - time.monotonic()) > 0 and not self._is_stopping:
                self._pause(min(left, 0.1))
            if self._is_stopping:
                break
        self._finish()

    def _finish(self) -> None:
        deadline = time.monotonic() + _LAST_WAIT_SECONDS
        while pending := self._receipts.pending:
            if time.monotonic() > deadline:
                raise ShiftwatchError(
                    f"the broker did not confirm the last {pending} messages within "
                    f"{_LAST_WAIT_SECONDS} s; check that it is running"
                )
            self._pause(0.01)

    def _pause(self, seconds: float) -> None:
        time.sleep(seconds)
        self._sender.poll()
