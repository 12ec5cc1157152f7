"""The compiled clock and heaps, against a plain clock and a search of every stream."""

import random
import zlib
from dataclasses import asdict

import pytest

from scripts.plain.clock import Clock
from worker.config.settings import Monitor
from worker.pipeline.silence import Silence

SECOND = 1e6


@pytest.mark.parametrize("seed", range(4))
def test_lapses_and_clock_are_those_of_the_plain_version(seed):
    rng, silence = random.Random(seed), Silence(Monitor(silent_after="20s", expire_after="60s"))
    clock, heard, told, time, lapsed = Clock(), {}, set(), 0.0, 0
    keys = [rng.randbytes(rng.randrange(1, 9)) for _ in range(60)]
    for offset in range(1500):
        time += SECOND * rng.choice([0, 0, 1] * 40 + [30, 100])
        key, given = rng.choice(keys), time + SECOND * rng.choice([0] * 30 + [-50, 50, 1e6])
        clock.advance(given, zlib.crc32(key), 20 * SECOND)
        ages = {
            key: (clock.elapsed - heard[key][0]) / SECOND for key in sorted(heard, key=heard.get)
        }
        silent = [key for key, age in ages.items() if age >= 20 and key not in told]
        expired = [key for key, age in ages.items() if age >= 60]
        found = silence.advance(given, key) or ([], [])
        assert ([last.key for last in found[0]], found[1]) == (silent, expired)
        assert silence.save()["clock"] == asdict(clock)
        silence.hear(key, offset, 0)
        told, lapsed = {*told, *silent} - {key}, lapsed + len(expired)
        heard = {k: v for k, v in heard.items() if k not in expired} | {
            key: (clock.elapsed, offset)
        }
    assert lapsed > 100
