"""A damaged state, or an error that nobody foresaw, costs one key and is counted."""

import math
import struct

import pytest

from detectors.scales.layout import SERIES_FIT
from scripts.fuzz import fleet
from scripts.fuzz.fleet import BAD, Fleet
from scripts.fuzz.states import BASELINE, STATE
from tests.support.pipelines import Rig, timed
from worker.envelope import CorruptError, Envelope, NewerFormatError
from worker.models.stream_model import StreamModel
from worker.pipeline import life_cycle
from worker.pipeline.aftermath import Aftermath

RECORDS = fleet.beside_good(fleet.healthy(1, "related", (300, *fleet.PULSES)))
HELD = 800
PREPARED, HISTORY, RAMPS, HOLD, DETECTOR = range(5)


def held(detector):
    return Fleet(fleet.monitor_for([detector], "hold")).take(RECORDS[:HELD])


def resealed(sealed, section=0, at=0, word=b"", version=1, **fields):
    header, views = Envelope("", sealed[:4], 1).open(sealed)
    sections = [bytearray(view) for view in views]
    sections[section] = sections[section].ljust(at, b"\0")
    sections[section][at : at + len(word)] = word
    return Envelope("", sealed[:4], version).seal(header | fields, sections)


def double(value):
    return struct.pack("<d", value)


@pytest.mark.parametrize(
    ("detector", "damage"),
    [
        ("multiscale", {"section": HOLD, "at": 8, "word": double(1e6)}),  # past its window: a hang
        ("multiscale", {"section": HOLD, "at": 40, "word": double(2)}),  # no such channel
        ("multiscale", {"section": HOLD, "at": 72, "word": double(1)}),  # no such detector
        ("multiscale", {"section": HISTORY, "word": double(math.nan)}),  # a place in a ring
        ("multiscale", {"section": HISTORY, "at": 24, "word": double(1e300)}),  # a time
        ("multiscale", {"section": RAMPS, "word": double(-1)}),
        ("multiscale", {"section": PREPARED, "at": 40, "word": double(math.inf)}),
        ("multiscale", {"section": DETECTOR, "at": 16, "word": bytes(4)}),  # a unit of 0
        ("multiscale", {"samples": 2**64 - 1}),
        ("multiscale", {"offset": "7"}),
        ("multiscale", {"heard": [0.0, 1e300]}),
        ("kcusum", {"section": DETECTOR, "word": double(math.nan)}),
        ("newma", {"section": DETECTOR, "word": double(-1)}),
        ("mmdew", {"section": DETECTOR, "at": 16, "word": double(math.nan)}),
        ("l2", {"section": DETECTOR, "word": struct.pack("<q", -1)}),
    ],
    ids=lambda value: str(value)[:40],
)
def test_impossible_value_behind_a_valid_checksum_restarts_its_key_alone(detector, damage):
    streams = held(detector)
    streams.table[STATE] = resealed(streams.table[STATE], **damage)
    streams.take(RECORDS[HELD:]).require_contained()
    assert (streams.counts["corrupt_states"], streams.counts["stream_failures"]) == (1, 0)
    assert streams.finds_a_pulse()


@pytest.mark.parametrize("member", [2, -1, 1e9, math.nan])
def test_model_whose_relation_names_no_channel_is_refused(member):
    sealed = held("multiscale").table[BASELINE]
    assert StreamModel.from_bytes(
        resealed(sealed, 1, 3 * SERIES_FIT.itemsize, struct.pack("<f", 1))
    )
    with pytest.raises(CorruptError, match="impossible values in the fit of multiscale"):
        StreamModel.from_bytes(
            resealed(sealed, 1, 3 * SERIES_FIT.itemsize, struct.pack("<f", member))
        )


@pytest.mark.parametrize("entry", [STATE, BASELINE])
def test_later_release_s_state_or_baseline_stops_the_pipeline_and_is_kept(entry):
    streams = held("multiscale")
    newer = streams.table[entry] = resealed(streams.table[entry], version=2)
    with pytest.raises(NewerFormatError, match="format version 2"):
        streams.take(RECORDS[HELD:])
    assert streams.table[entry] == newer


def test_later_release_s_state_stops_the_search_for_silent_streams():
    table = {STATE: Envelope("", b"SWST", 2).seal({})}
    with pytest.raises(NewerFormatError):
        list(Rig(table=table, expire_after="1d").pipeline.resume(None, 0, lambda _: table.items()))


def test_damaged_state_is_deleted_under_expire_after_with_its_baseline():
    rig = Rig(expire_after="1d")
    rig.process(timed([(key, second) for second in range(120) for key in ("bad", "good")]))
    table = rig.save()
    table[STATE] = table[STATE][:-1]
    restarted = Rig(table=table, expire_after="1d")
    states = [entry for entry in table.items() if entry[0].startswith(b"state/")]
    list(restarted.pipeline.resume(rig.pipeline.clock(), 240, lambda _: states))
    assert restarted.pipeline.cache.begin_checkpoint() == ([], [BAD])
    assert restarted.pipeline.cache.remains(BAD) == [BASELINE, STATE]
    assert restarted.counts["corrupt_states"] == 1


def failing(function, when, error=RuntimeError):
    def call(*arguments, **options):
        if when(*arguments):
            raise error("unforeseen")
        return function(*arguments, **options)

    return call


def both_ways(monitor, records, table=None):
    """A run in one batch, checked against one in small pieces."""
    whole, cut = Fleet(monitor), Fleet(monitor)
    whole.table.update(table or {})
    cut.table.update(table or {})
    whole.take(records)
    for start in range(0, len(records), 151):
        cut.take(records[start : start + 151])
    assert (whole.alerts, whole.table) == (cut.alerts, cut.table)
    return whole


def marked(rows):
    """The bad key's companion is far from 0 in these rows, so that a test can tell it."""
    messages = fleet.healthy(1, "noise")
    for message in messages[rows]:
        message["b"] += 1000
    return fleet.beside_good(messages)


def test_error_while_one_key_learns_costs_it_a_warm_up(monkeypatch, caplog):
    learn = failing(life_cycle.learn_panel, lambda table, _: table.max() > 100)
    monkeypatch.setattr(life_cycle, "learn_panel", learn)
    streams = both_ways(fleet.monitor_for(["multiscale"], "relearn"), marked(slice(100)))
    streams.require_contained()
    assert (streams.counts["stream_failures"], streams.finds_a_pulse()) == (1, True)
    assert "stream 'bad' begins its warm-up again" in caplog.text


def test_lack_of_memory_is_not_blamed_on_a_stream(monkeypatch):
    monkeypatch.setattr(life_cycle, "learn_panel", failing(None, lambda *_: True, MemoryError))
    with pytest.raises(MemoryError):
        held("multiscale")


@pytest.mark.parametrize("rule", ["relearn", "hold"])
def test_change_that_cannot_be_explained_still_has_its_one_alert(monkeypatch, rule):
    explain = failing(Aftermath._explain, lambda self, *_: self.panel.plan.channels[1][0] > 100)
    monkeypatch.setattr(Aftermath, "_explain", explain)
    streams = both_ways(fleet.monitor_for(["multiscale"], rule), marked(slice(None)))
    streams.require_contained()
    alerts = streams.of(BAD)[0]
    assert [alert["index"] // 10 for alert in alerts] == [70, 80, 110, 120, 150, 160]
    assert all(alert["channels"] == [] for alert in alerts)
    assert streams.counts["stream_failures"] == 6


def test_statistic_that_is_not_finite_restarts_its_stream_and_does_not_hang():
    before = Fleet(fleet.monitor_for(["newma"], "relearn")).take(RECORDS[:400])
    # A feature's average that is finite, and so passes at load, but whose square is not.
    before.table[STATE] = resealed(before.table[STATE], DETECTOR, 48, struct.pack("<f", 3e38))
    streams = both_ways(before.monitor, RECORDS[400:], before.table)
    streams.require_contained()
    assert (streams.counts["corrupt_states"], streams.counts["stream_failures"]) == (0, 1)
    assert streams.finds_a_pulse()
