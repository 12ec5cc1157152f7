"""The seeded records of the examples. They are stored too, since numpy's draws may change."""

from typing import NamedTuple

import numpy as np
import orjson

from detectors.arrays import Floats

STEP, RETURN = 140, 200
_NOON = 1_772_366_400_000


class Record(NamedTuple):
    """As a partition gives it."""

    key: bytes
    value: bytes
    offset: int
    timestamp: int


def healthy() -> list[Record]:
    """A reference for `stepping`."""
    return _records([(b"k", row) for row in _noise(0, 200).tolist()])


def stepping() -> list[Record]:
    """One channel of two is far too high from `STEP` until `RETURN`."""
    values = _noise(1, 480)
    values[STEP:RETURN, 0] += 8
    return _records([(b"k", row) for row in values.round(2).tolist()])


def mixed() -> list[Record]:
    """A cycle, a counter, a label and a level that steps twice, for the rarer parts of a state."""
    noise, n = _noise(2, 260), np.arange(260)
    columns = {
        "level": (noise[:, 0] + 8 * (n >= STEP) + 8 * (n >= 230)).round(2),
        "wave": (noise[:, 1] + 10 * (n % 20 < 10)).round(2),
        "total": np.random.default_rng(3).poisson(30, len(n)).cumsum(),
        "mode": np.random.default_rng(4).choice(["on", "off"], len(n)),
    }
    return _records([(b"k", {name: c[i].item() for name, c in columns.items()}) for i in n])


def falling_silent() -> list[Record]:
    """Two keys in turn, and from the 40th record only one."""
    values = _noise(5, 80)[:, 0].tolist()
    return _records([(b"j" if n % 2 and n < 40 else b"k", x) for n, x in enumerate(values)])


def _noise(seed: int, rows: int) -> Floats:
    return np.random.default_rng(seed).standard_normal((rows, 2)).round(2)


def _records(pairs: list[tuple[bytes, object]]) -> list[Record]:
    return [
        Record(key, orjson.dumps(value), offset, _NOON + 1000 * offset)
        for offset, (key, value) in enumerate(pairs)
    ]
