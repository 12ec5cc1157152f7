"""Two requests that confluent-kafka cannot make: to store ready batches, and to size a topic."""

import socket
import struct
from collections.abc import Mapping, Sequence

from scripts.speed.figures import MeasurementError

_PRODUCE, _DESCRIBE_LOG_DIRS = (0, 7), (35, 1)  # each with its version
_NULL, _ALL_REPLICAS = -1, -1
_SECONDS = 120


class Connection:
    """To one broker, in plaintext, with one request at a time."""

    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((host, port), _SECONDS)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answer = self._socket.makefile("rb")

    def produce(self, topic: str, batches: Mapping[int, bytes]) -> dict[int, int]:
        """Store a batch in each partition, and give its first offset."""
        parts = [struct.pack(">hhi", _NULL, _ALL_REPLICAS, 1000 * _SECONDS)]
        parts.append(_one_topic(topic, len(batches)))
        for partition, batch in batches.items():
            parts += struct.pack(">ii", partition, len(batch)), batch
        self._ask(_PRODUCE, parts)
        offsets, errors = {}, set()
        for _ in range(self._count()):
            self._skip_text()
            for _ in range(self._count()):
                partition, error, offsets[partition], _, _ = self._read(">ihqqq")
                errors.add(error)
        self._read(">i")
        if errors := errors - {0}:
            raise MeasurementError(f"Kafka refused a batch for {topic} with the codes {errors}")
        return offsets

    def sizes(self, topic: str, partitions: Sequence[int]) -> int:
        """The bytes of these partitions on the broker's disks."""
        numbers = struct.pack(f">{len(partitions)}i", *partitions)
        self._ask(_DESCRIBE_LOG_DIRS, [_one_topic(topic, len(partitions)), numbers])
        self._read(">i")
        total = 0
        for _ in range(self._count()):
            self._read(">h")
            self._skip_text()
            for _ in range(self._count()):
                self._skip_text()
                total += sum(self._read(">iqq?")[1] for _ in range(self._count()))
        return total

    def close(self) -> None:
        self._answer.close()
        self._socket.close()

    def _ask(self, request: tuple[int, int], parts: Sequence[bytes]) -> None:
        head = struct.pack(">ihhih", 10 + sum(map(len, parts)), *request, 0, _NULL)
        self._socket.sendall(b"".join([head, *parts]))
        self._read(">ii")

    def _read(self, layout: str) -> tuple[int, ...]:
        size = struct.calcsize(layout)
        if len(data := self._answer.read(size)) < size:
            raise MeasurementError("the broker closed the connection")
        return struct.unpack(layout, data)

    def _count(self) -> int:
        return self._read(">i")[0]

    def _skip_text(self) -> None:
        self._answer.read(self._read(">h")[0])


def _one_topic(topic: str, partitions: int) -> bytes:
    return struct.pack(f">ih{len(topic)}si", 1, len(topic), topic.encode(), partitions)
