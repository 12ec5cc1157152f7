"""A monitor with more than one detector, and one with categorical channels."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors import DETECTORS
from tests.support.data import interleaved, series
from tests.support.pipelines import Rig, records

ALL = {"detectors": list(DETECTORS), "arl": 5000}
FLEET = records(interleaved({f"k{i}": series(i, 500, [220 + i, 400]) for i in range(2)}))
LABELLED = {"detectors": ["l2"], "categorical": ["mode"], "warmup": 300, "arl": 20_000}


def modes(labels):
    noise = series(0, len(labels))[:, 0].tolist()
    messages = ({"mode": label, "x": x} for label, x in zip(labels, noise, strict=True))
    return records((b"k", json.dumps(message).encode()) for message in messages)


def drawn(labels, count):
    return [labels[i] for i in np.random.default_rng(count).integers(len(labels), size=count)]


@settings(max_examples=10)
@given(st.lists(st.integers(0, len(FLEET)), min_size=1, max_size=6))
def test_alerts_and_state_do_not_depend_on_batches_or_restarts(cuts):
    calm, table, alerts = Rig(**ALL), {}, []
    expected = calm.process(FLEET)
    for start, end in pairwise([0, *sorted(cuts), len(FLEET)]):
        rig = Rig(table=table, **ALL)
        alerts += rig.process(FLEET[start:end])
        rig.save()
    assert sorted(alert["index"] // 20 for alert in expected) == [11, 11, 20, 20]
    assert alerts == expected
    assert table == calm.save()


def test_first_to_cross_names_the_one_alert():
    stream = records(interleaved({"k": series(1, 500, [300])}))
    for names in ["kcusum", "okcusum"], ["okcusum", "kcusum"]:
        (alert,) = Rig(detectors=names, arl=5000).process(stream)
        assert alert["detector"] == "okcusum"
        assert alert["statistic"] >= alert["threshold"]


def test_change_in_the_mix_of_labels_is_found_and_laid_to_that_channel():
    for after in ["idle"], ["idle", "jammed"]:
        stream = modes(drawn(["idle", "run", "flush", 7], 700) + drawn(after, 300))
        (alert,) = Rig(**LABELLED).process(stream)
        assert 700 < alert["index"] < 780
        unknown = {"mean": None, "std": None}
        assert alert["channels"][0]["name"] == "mode"
        assert (alert["channels"][0]["before"], alert["channels"][0]["after"]) == (unknown, unknown)


@pytest.mark.parametrize("before", [["idle"] * 30 + ["run"], list("abcdefgh")])
def test_new_mix_of_labels_gives_one_alert(before):
    stream = modes(drawn(before, 600) + drawn(["idle", "run"], 4000))
    assert len(Rig(**LABELLED).process(stream)) == 1


def test_label_is_the_same_however_it_is_written():
    stream = modes(drawn([1, 2, False, "\u00f6"], 600) + drawn(["1", 2.0, "false", "o\u0308"], 400))
    assert Rig(**LABELLED).process(stream) == []


def test_labels_are_not_ordered():
    before = drawn([0, 1, 1000], 600)
    assert len(Rig(**LABELLED).process(modes(before + drawn([0, 2, 1000], 200)))) == 1
