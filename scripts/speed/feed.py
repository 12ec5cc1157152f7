"""A sensor topic, and the fleet that writes to it."""

import time
from typing import NamedTuple

import numpy as np

from detectors.arrays import Ints
from scripts.speed.batches import Encoder, Samples
from scripts.speed.cluster import Cluster
from scripts.speed.keys import key_names, partitions_of
from scripts.speed.wire import Connection

PARTITIONS = 8

_CHUNK = 8000
_NEVER = np.iinfo(np.int64).max


class Sent(NamedTuple):
    """One write to the topic."""

    time: float
    """When its batches were ready, and before any was sent."""
    ends: list[int]
    """Of each partition, afterwards."""


class Feed:
    """Keys are numbers. Each one's samples are a second apart by their own `ts`.

    A *beacon* is a message with no reading. A worker answers it with a dead letter once it has
    scored the batch, which shows its position between commits and costs it next to nothing.
    """

    def __init__(
        self, cluster: Cluster, topic: str, keys: int, seed: int, alike: bool = False
    ) -> None:
        cluster.create(topic, PARTITIONS)
        self.topic, self.keys = topic, keys
        self.ends = [0] * PARTITIONS
        self.payload = 0
        """The bytes of the samples' keys and values so far."""
        self.counts = np.zeros(keys, np.int64)
        """Each key's samples so far."""
        names = key_names(keys)
        self._partitions = partitions_of(names, PARTITIONS)
        self._encoder = Encoder(names, seed, alike)
        self._change_at, self._shifts = np.full(keys, _NEVER), np.zeros(keys)
        self._turn = 0
        self._leaders = [(Connection(*at), led) for at, led in cluster.leaders(topic).items()]

    def plant(self, keys: Ints, indices: Ints | int, deviations: float) -> None:
        """Step the first channel of each key for good, from that index on."""
        self._change_at[keys], self._shifts[keys] = indices, deviations

    def in_turn(self, count: int) -> Ints:
        """The next keys of a rotation through all of them."""
        self._turn += count
        return np.arange(self._turn - count, self._turn) % self.keys

    def rotate(self, count: int, beacon_every: int = 8 * _CHUNK) -> None:
        """Write so many samples of the keys in turn, with beacons among them and after them."""
        for start in range(0, count, beacon_every):
            self.write(self.in_turn(min(beacon_every, count - start)))

    def write(self, keys: Ints) -> None:
        """Write the next sample of each key listed, and then beacons."""
        for start in range(0, max(len(keys), 1), _CHUNK):
            self.send(keys[start : start + _CHUNK], beacons=start + _CHUNK >= len(keys))

    def send(self, keys: Ints, beacons: bool = False) -> Sent:
        """As `write`, in one batch for each partition."""
        indices = self.counts[keys] + repeats_before(keys)
        np.add.at(self.counts, keys, 1)
        shifts = self._shifts[keys] * (indices >= self._change_at[keys])
        homes, now = self._partitions[keys], round(time.time() * 1000)
        batches, lengths = {}, {}
        for partition in range(PARTITIONS):
            own = np.flatnonzero(homes == partition)
            if length := len(own) + beacons:
                samples = Samples(keys[own], indices[own], shifts[own])
                batches[partition], payload = self._encoder.batch(samples, now, beacons)
                lengths[partition] = length
                self.payload += payload
        ready = time.monotonic()
        for connection, led in self._leaders:
            if share := {
                partition: batches[partition] for partition in led if partition in batches
            }:
                for partition, first in connection.produce(self.topic, share).items():
                    self.ends[partition] = first + lengths[partition]
        return Sent(ready, self.ends.copy())

    def close(self) -> None:
        for connection, _ in self._leaders:
            connection.close()


def repeats_before(keys: Ints) -> Ints:
    """For each entry, how many earlier ones equal it."""
    order = np.argsort(keys, kind="stable")
    repeats = np.empty_like(keys)
    repeats[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return repeats
