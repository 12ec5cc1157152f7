"""The key index and its store of bytes, against a dict."""

import random

import pytest

from worker.pipeline.blobs import Blobs
from worker.pipeline.key_index import NOWHERE, KeyIndex


@pytest.mark.parametrize("seed", range(3))
def test_index_agrees_with_a_dict(seed):
    rng, index, rows, retired = random.Random(seed), KeyIndex(), {}, {}
    keys = [rng.randbytes(rng.choice([1, 2, 9, 40])) for _ in range(1500)] + [b"\0", b"\0\0"]
    for step in range(8000):
        key = rng.choice(keys)
        assert index.find(key) == rows.get(key, NOWHERE)
        if key not in rows:
            rows[key] = index.add(key)
        elif rng.random() < step / 8000:
            retired[rows[key]] = key
            index.unlink(rows.pop(key))
        while len(retired) > step % 7:
            row, key = retired.popitem()
            assert index.key(row) == key
            index.free(row)
    assert {index.key(row): row for row in index.rows().tolist()} == rows
    assert max(rows.values()) < len(keys) + 7


def test_blobs_keep_their_bytes_and_give_memory_back():
    rng, blobs, expected = random.Random(0), Blobs(), {}
    for _ in range(3000):
        number = rng.randrange(300)
        expected[number] = content = rng.randbytes(rng.choice([0, 3, 8, 2000]))
        blobs.allot(number, len(content)).data[:] = content
    assert {number: blobs[number].tobytes() for number in expected} == expected
    full = blobs.weight
    for number in range(1, 300):
        blobs.free(number)
    assert blobs[0].tobytes() == expected[0]
    assert blobs.weight < full / 5
