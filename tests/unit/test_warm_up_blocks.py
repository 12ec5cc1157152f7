"""A warm-up's rows are stored once, in blocks that last no longer than it does."""

import json

import pytest

from tests.support.data import interleaved, series
from tests.support.pipelines import Rig, edition, records
from worker.pipeline.shelf import Shelf, Storage

SETTINGS = {"detectors": ["multiscale"], "warmup": 100}
BATCH = records(interleaved({"k": series(0, 400, [350])}))
STATE, BLOCKS = b"state/default/k", [b"rows/default/%d/k" % number for number in range(3)]


def test_block_is_written_once_and_deleted_after_the_baseline():
    rig = Rig(**SETTINGS)
    for end, written in [(70, BLOCKS[:2]), (90, []), (99, BLOCKS[2:])]:
        rig.process(BATCH[:end])
        assert list(rig.save()) == [*written, STATE]
        assert rig.pipeline.cache.streams.unsaved_bytes == 0
    rig.process(BATCH[:100])
    changes = [(name, value is None) for name, value in rig.pipeline.cache.save(b"k")]
    deletions = [(name, True) for name in reversed(BLOCKS)]
    assert changes == [(b"baseline/default/k", False), (STATE, False), *deletions]


def test_block_that_is_on_its_way_to_the_table_still_counts():
    rig = Rig(**SETTINGS)
    rig.process(BATCH[:70])
    rig.pipeline.cache.save(b"k")
    assert rig.process(BATCH[70:]) == Rig(**SETTINGS).process(BATCH) != []


def test_channel_that_joins_late_is_missing_from_the_earlier_blocks():
    rows = enumerate(series(0, 200).tolist())
    messages = [{"b": b, "c": c} | ({"a": a} if n >= 40 else {}) for n, (a, b, c) in rows]
    rig = Rig(**SETTINGS)
    rig.process(records((b"k", json.dumps(message).encode()) for message in messages))
    model = rig.pipeline.cache.streams[b"k"].activity.model
    assert model.layout.channels == ("a", "b", "c")
    assert model.panel.plan.channels["longest_gap"].tolist() == [40, 0, 0]


@pytest.mark.parametrize("damage", [None, b"junk", "another"])
def test_damaged_block_costs_its_key_a_warm_up(damage):
    rig = Rig(**SETTINGS)
    rig.process(BATCH[:70])
    rig.save()
    rig.table[BLOCKS[1]] = rig.table[BLOCKS[0]] if damage == "another" else damage
    (alert,) = rig.process(BATCH[70:])
    assert (alert["change_index"], rig.counts["corrupt_states"]) == (350, 1)


@pytest.mark.parametrize("until", [110, 190, 250])
def test_checkpoint_that_is_cut_anywhere_leaves_no_wrong_or_idle_block(model, until):
    """A model interrupts the first warm-up, and is withdrawn, between two checkpoints."""

    def run(rig, end):
        alerts = []
        for start, stop, models in [(70, 80, {}), (80, 90, {b"k": model}), (90, end, {})]:
            rig.pipeline.edition = edition(models)
            alerts += rig.process(BATCH[start:stop])
        return alerts

    def stored_at_70():
        (rig := Rig(**SETTINGS)).process(BATCH[:70])
        rig.save()
        return rig

    calm, rig = stored_at_70(), stored_at_70()
    expected = run(calm, len(BATCH))
    calm.save()
    run(rig, until - 20)
    changes = rig.pipeline.cache.save(b"k")
    for cut in range(len(changes) + 1):
        table = {k: v for k, v in (rig.table | dict(changes[:cut])).items() if v is not None}
        restarted = Rig(table=table, **SETTINGS)
        assert run(restarted, len(BATCH)) == expected != []
        restarted.save()
        assert (table, restarted.counts["corrupt_states"]) == (calm.table, 0)


def test_new_block_is_still_found_once_the_tombstone_of_an_old_one_is_stored():
    shelf = Shelf("default", Storage({}.get))
    name, block = shelf.send(shelf.block(b"k", 0), b"block")
    shelf.note_stored([(name, None)])
    assert shelf.read(name) == block
    shelf.note_stored([(name, block)])
    assert shelf.read(name) is None
