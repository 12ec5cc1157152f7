"""One stream as an operator sees it."""

import pytest

from tests.support.data import interleaved, series
from tests.support.pipelines import Rig, edition, records
from worker.pipeline.stream import Phase

TWO = ["multiscale", {"name": "okcusum", "blocks": 5, "window": 20}]


@pytest.mark.parametrize("detectors", [TWO[:1], TWO], ids=["one detector", "two"])
def test_statistic_is_that_of_the_last_sample_and_the_nearest_detector(detectors):
    points, traffic = [], records(interleaved({"k": series(0, 300), "j": series(1, 300)}))
    traced, rig = Rig(detectors=detectors, tracer=points.append), Rig(detectors=detectors)
    for start in range(0, 600, 50):
        for each in traced, rig:
            each.process(traffic[start : start + 50])
        last, view = [p for p in points if p.key == b"k"][-1], rig.pipeline.describe(b"k")
        assert view["samples"] == last.number + 1
        if last.scores:
            nearest = max(last.scores, key=lambda score: score.statistic / score.threshold)
            assert (view["detector"], view["statistic"], view["threshold"]) == nearest
        else:
            assert view["statistic"] is None
    assert (view["phase"], view["channels"]) == ("learned", ("a", "b", "c"))
    assert last.scores


def test_evicted_streams_are_described_from_the_table_and_stay_there(model):
    rig = Rig({b"known": model})
    rig.process(records(interleaved({"known": series(0, 150), "old": series(1, 150)})))
    rig.process(records(interleaved({"new": series(2, 70)}), start=300))
    streams, keys = rig.pipeline.cache.streams, (b"new", b"old", b"known")
    assert streams.count_phases() == dict.fromkeys(Phase, 1)
    before = [rig.pipeline.describe(key) for key in keys]
    assert [view["phase"] for view in before] == ["learning", "learned", "calibrated"]
    assert (before[0]["warmup_samples"], before[2]["model"]) == (70, model.id)

    rig.save()
    rig.pipeline.cache.evict(keep=0)
    unknown = {"in_memory": False, "statistic": None, "held": None}
    assert [rig.pipeline.describe(key) for key in keys] == [view | unknown for view in before]
    assert streams.count_phases() == dict.fromkeys(Phase, 0)
    assert rig.pipeline.describe(b"other") is None


def test_stored_stream_does_not_show_the_threshold_of_a_newer_model(model, raised_model):
    rig = Rig({b"k": model})
    rig.process(records(interleaved({"k": series(0, 30)})))
    rig.save()
    rig.pipeline.cache.evict(keep=0)
    rig.pipeline.edition = edition({b"k": raised_model})
    view = rig.pipeline.describe(b"k")
    assert (view["model"], view["threshold"]) == (model.id, None)


def test_expired_stream_is_gone_before_the_table_loses_it():
    rig = Rig()
    rig.process(records(interleaved({"k": series(0, 30)})))
    rig.save()
    rig.pipeline.cache.expire(b"k")
    assert rig.pipeline.describe(b"k") is None


def test_hold_and_muting_are_shown(model):
    rig = Rig({b"": model}, after_alert="hold", muted_keys=["j"])
    rig.process(records(interleaved({"k": series(0, 120, [60]), "j": series(1, 120)})))
    views = map(rig.pipeline.describe, (b"k", b"j"))
    assert [(view["held"], view["muted"]) for view in views] == [(True, False), (False, True)]
