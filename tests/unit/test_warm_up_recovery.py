"""No opening of a stream locks it for good."""

import json

import pytest

from tests.support.data import series
from tests.support.pipelines import Rig, records
from worker.config.settings import Limits

ARRAYS = series(0, 700, [600]).tolist()
OBJECTS = [dict(zip("abc", row, strict=True)) for row in ARRAYS]


def run(messages, **settings):
    """The rig and its alerts, which are checked against a run that is evicted all the time."""
    batch = records((b"k", json.dumps(message).encode()) for message in messages)
    whole, cut = (Rig(**{"detectors": ["multiscale"]} | settings) for _ in range(2))
    alerts, in_pieces = whole.process(batch), []
    for start in range(0, len(batch), 7):
        in_pieces += cut.process(batch[start : start + 7])
        cut.save()
        cut.pipeline.cache.evict(keep=0)
    assert (in_pieces, cut.table, cut.rejections) == (alerts, whole.save(), whole.rejections)
    return whole, alerts


def junk(n, names=3):
    return {f"junk-{n}-{i}": float(i + n) for i in range(names)}


@pytest.mark.parametrize("wrong", [1, 2, 40, 99])
def test_first_arrays_of_the_wrong_length_give_way_to_the_right_ones(wrong):
    rig, (alert,) = run([[1.0, 2.0]] * wrong + ARRAYS)
    assert [rejection.reason for rejection in rig.rejections] == ["wrong_length"] * (wrong - 1)
    assert (rig.counts["warmups_restarted"], len(alert["channels"])) == (1, 3)
    assert 600 <= alert["source"]["line"] - wrong < 610


def test_stray_arrays_do_not_end_a_warm_up():
    rig, (alert,) = run([*ARRAYS[:3], [1.0], *ARRAYS[3:50], *[[1.0]] * 20, *ARRAYS[50:]])
    assert (len(rig.rejections), rig.counts["warmups_restarted"]) == (21, 0)
    assert 600 <= alert["index"] < 610


@pytest.mark.parametrize("bound", [{"limits": Limits(channels=100)}, {"record_bytes": 100_000}])
def test_flood_of_new_names_beside_real_channels_is_left_out(bound):
    rig, (alert,) = run([message | junk(n) for n, message in enumerate(OBJECTS)], **bound)
    assert not rig.rejections
    assert alert["channels"][0]["name"] == "a"
    assert rig.pipeline.cache.streams[b"k"].activity.layout.channels == ("a", "b", "c")
    assert rig.counts["unknown_channels"] > 3 * 600


@pytest.mark.parametrize("names", [1, 3])
def test_stream_that_had_only_new_names_learns_once_it_has_real_ones(names):
    flood = [junk(n, names) for n in range(200)]
    rig, (alert,) = run(flood + OBJECTS, limits=Limits(channels=100))
    assert rig.counts["warmups_restarted"] > 0
    assert 800 <= alert["source"]["line"] < 810


@pytest.mark.parametrize("count", [100, 198])
def test_warm_up_with_no_real_reading_begins_again(count):
    rig, (alert,) = run([1e308] * count + [row[0] for row in ARRAYS])
    assert rig.counts["warmups_restarted"] == -(-count // 100)
    assert 600 <= alert["index"] - count < 610
