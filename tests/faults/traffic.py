"""Seeded live traffic. Keys come, change, pause and leave, so a lost state is never overwritten."""

import random
import threading
from itertools import count

import numpy as np

from tests.support.data import message
from tests.support.pipelines import NOON

ACTIVE_KEYS = 24
TICK = 0.04  # seconds of real time for one of record time


def ticks(seed):
    """For each second, the keys and values that are sent in it."""
    rng, noise = random.Random(seed), np.random.default_rng(seed)
    names, levels, resting = (b"k%d" % i for i in count()), {}, []
    active = [next(names) for _ in range(ACTIVE_KEYS)]
    while True:
        records = []
        for place, key in enumerate(active):
            if rng.random() < 1 / 70:
                levels[key] = 0 if levels.get(key) else 8
            row = noise.standard_normal(3).round(4) + np.array([levels.get(key, 0), 0, 0])
            records.append((key, b"junk" if rng.random() < 0.005 else message(row)))
            if rng.random() < 1 / 150:
                resting.append(key)
                returns = rng.random() < 0.4
                active[place] = resting.pop(rng.randrange(len(resting))) if returns else next(names)
        yield records


class Traffic(threading.Thread):
    def __init__(self, producer, topic, seed):
        super().__init__(daemon=True)
        self.latest_keys = []
        self._producer, self._topic, self._seed = producer, topic, seed
        self._stopping = threading.Event()

    def run(self):
        for second, records in enumerate(ticks(self._seed), NOON):
            for key, value in records:
                self._producer.produce(self._topic, value, key, timestamp=second * 1000)
            self._producer.poll(0)
            self.latest_keys = [key for key, _ in records]
            if self._stopping.wait(TICK):
                return

    def stop(self):
        self._stopping.set()
        self.join()
        return self._producer.flush(30) == 0
