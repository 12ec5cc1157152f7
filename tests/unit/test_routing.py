"""The compiled way of a record, against the plain one that a tracer forces."""

import gc
import json
import random
import sys
from itertools import pairwise

import numpy as np
import pytest

from tests.support.data import NAMES, interleaved, series
from tests.support.pipelines import NOON, Rig, TimedRecord, edition, records
from worker.pipeline import banks
from worker.pipeline.admission import Admission
from worker.pipeline.packed import Packed

DEFAULT = {"detectors": ["multiscale"], "warmup": 70}


def untidy_message(rng, key, level):
    fields = {name: round(rng.gauss(level, 1), 3) for name in NAMES[: 3 - (key == "narrow")]}
    if key == "array":
        return [*fields.values(), *[0] * (rng.random() < 0.02)]
    odd = rng.choice(["gap", "extra", "text", "foreign", "junk", "nan", "array", *[""] * 70])
    changed = {"gap": {"a": None}, "extra": {"z": 1}, "text": {"b": "1.5"}, "nan": {"a": np.nan}}
    fields = list((fields | changed.get(odd, {})).items())
    whole = {"foreign": {"y": 1}, "junk": "?", "array": [1, 2]}
    return whole.get(odd, dict(rng.sample(fields, len(fields))))


def untidy_fleet(rng):
    keys, active = ["modelled", "narrow", "array", "k1", "k2", "k3", ""], {"k1"}
    for offset in range(4000):
        active = active ^ {key for key in keys if rng.random() < 0.002} or {"k2"}
        key = rng.choice(sorted(active))
        value = json.dumps(untidy_message(rng, key, offset // 900 * 7)).encode()
        time = (NOON + offset // 4) * 1000 + rng.choice([10**10, -(10**5), *[0] * 300])
        yield TimedRecord(key.encode(), value, offset, rng.choice([-1, *[time] * 200]))


@pytest.mark.parametrize("seed", range(6))
def test_compiled_way_gives_what_the_plain_one_does(model, seed, monkeypatch):
    rng = random.Random(seed)
    silence = {"silent_after": "30s", "expire_after": "150s"} if seed % 2 else {}
    batch, settings = list(untidy_fleet(rng)), DEFAULT | silence
    plain = Rig({b"modelled": model}, tracer=lambda _: None, **settings)
    expected = plain.process(batch)
    monkeypatch.setattr(banks, "_BANK_BYTES", 1)
    fast, alerts = Rig({b"modelled": model}, **settings), []
    for start, end in pairwise([0, *sorted(rng.sample(range(len(batch)), 5)), len(batch)]):
        alerts += fast.process(batch[start:end])
    assert len(expected) > 3
    assert (alerts, fast.rejections, fast.counts) == (expected, plain.rejections, plain.counts)
    assert (fast.save(), fast.pipeline.clock()) == (plain.save(), plain.pipeline.clock())


@pytest.mark.parametrize("silence", [{}, {"expire_after": "1h"}])
def test_usual_records_of_known_streams_never_reach_python(model, silence, monkeypatch):
    batch = records(interleaved({f"k{i}": series(i, 31) for i in range(20)}))
    rig = Rig({b"k%d" % i: model for i in range(10)}, **DEFAULT | silence)
    rig.process(batch[:20])
    monkeypatch.setattr(Admission, "admit", None)
    rig.process(batch[10:])
    assert [rig.counts[name] for name in ("samples", "watched", "repeated_records")] == [
        620,
        310,
        10,
    ]


def test_saved_stream_keeps_no_python_object():
    def objects_after(keys):
        rig.process(records(interleaved({f"k{i}": rows for i in keys}), rig.counts["samples"]))
        rig.save()
        gc.collect()
        return sys.getallocatedblocks() - 2 * len(rig.table)

    rig, rows = Rig(**DEFAULT | {"warmup": 50}), series(0, 51)
    earlier = objects_after(range(30))
    assert objects_after(range(30, 630)) - earlier < 600
    assert rig.counts["watched"] == 630


def test_reach_is_short_where_streams_start_or_finish_learning():
    rig = Rig(**DEFAULT | {"warmup": 50})
    batch = Packed.of(records(interleaved({f"k{i}": series(0, 50) for i in range(400)})))
    assert 50 < rig.pipeline.reach(batch) < 400
    rig.process(batch.part(0, 400))
    assert rig.pipeline.reach(batch.part(400)) > 4000
    rig.process(batch.part(400, 47 * 400))
    assert 800 < rig.pipeline.reach(batch.part(47 * 400)) < 850


def test_reach_is_short_for_wide_streams_however_short_their_messages():
    rig = Rig(**DEFAULT | {"warmup": 10_000})
    wide = b"{%b}" % b",".join(b'"c%d":1' % c for c in range(800))
    rig.process(records([(b"k", wide)]))
    assert 100 < rig.pipeline.reach(Packed.of(records([(b"k", b'{"c0":1}')] * 5000, 1))) < 200


def test_new_edition_reaches_a_stream_on_the_compiled_way(model, raised_model):
    rig, batch = Rig({b"": model}), records(interleaved({"k": series(0, 100)}))
    assert rig.process(batch[:50]) == []
    rig.pipeline.edition = edition({b"": raised_model})
    assert [alert["model"] for alert in rig.process(batch[50:])] == [raised_model.id]
