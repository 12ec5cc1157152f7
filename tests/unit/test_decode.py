import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from worker.config.settings import Limits, Monitor
from worker.files.reader import FileRecord
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder
from worker.pipeline.records import UnusableError
from worker.pipeline.times import parse_time

NOON = 1_772_366_400e6
RECORD_TIME = 5e3


def decode(value, key=b"k", **monitor):
    decoder = Decoder(Monitor(**monitor), Limits(channels=4, key_bytes=8), Counts())
    record = FileRecord(key, value.encode(), 0, 5)
    decoder.key(record)
    sample = decoder.sample(record)
    assert decoder.sample(record) == sample  # the second time may take the fast path
    return sample.time, dict(zip(sample.names, sample.readings, strict=True))


@pytest.mark.parametrize(
    ("value", "time", "readings"),
    [
        ('{"ts": "2026-03-01T12:00:00Z", "values": {"p": 1.2}}', NOON, {"p": 1.2}),
        ('{"ts": 1772366400000, "values": [1.2, 71.3]}', NOON, {"0": 1.2, "1": 71.3}),
        ('{"timestamp": 1772366400.0, "p": 1.2, "site": "north"}', NOON, {"p": 1.2}),
        ('{"Time": 1772366400, "p": 1.2}', NOON, {"p": 1.2}),
        ("71.3", RECORD_TIME, {"value": 71.3}),
        ('{"on": true, "p": "1.5", "lot": "20_1"}', RECORD_TIME, {"on": 1, "p": 1.5}),
        ('{"m": {"t": 1, "v": [2, 3]}}', RECORD_TIME, {"m.t": 1, "m.v.0": 2, "m.v.1": 3}),
        ('{"a": NaN, "b": -Infinity, "c": null, "d": 1e999, "e": 2}', RECORD_TIME, {"e": 2}),
        ('{"ts": "soon", "p": 1}', RECORD_TIME, {"p": 1}),
    ],
)
def test_messages_that_work_unconfigured(value, time, readings):
    assert decode(value) == (time, readings)


def test_monitor_chooses_channels_and_the_time():
    value = '{"meta": {"at": 1772366400}, "a": 1, "b": 2, "c": 3}'
    assert decode(value, time_field="meta.at", ignore=["b"]) == (NOON, {"a": 1, "c": 3})
    assert decode(value, ignore=["meta", "a", "b"]) == (RECORD_TIME, {"c": 3})
    assert decode(value, channels=["b"]) == (RECORD_TIME, {"b": 2})


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        (None, "1", "no_key"),
        (b"", "1", "no_key"),
        (b"123456789", "1", "key_too_long"),
        (b"k", "", "not_json"),
        (b"k", "[" * 100_000, "not_json"),
        (b"k", '{"\\ud800": 1}', "not_json"),
        (b"k", '{"ts": 1772366400}', "no_usable_channel"),
        (b"k", "[1, 2, 3, 4, 5]", "too_many_channels"),
        (b"k", '{"a":' * 500 + "1" + "}" * 500, "channel_name_too_long"),
        (b"k", "1" + " " * 2**20, "message_too_large"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unusable_records(key, value, reason):
    with pytest.raises(UnusableError) as raised:
        decode(value, key)
    assert raised.value.reason == reason


scalars = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4)
names = st.sampled_from(["ts", "values", "a", "", "a.b"])


@given(st.recursive(scalars, lambda inner: st.lists(inner) | st.dictionaries(names, inner)))
def test_any_json_gives_finite_readings_or_a_reason(message):
    try:
        time, readings = decode(json.dumps(message))
    except UnusableError:
        return
    assert readings
    assert all(map(math.isfinite, [time, *readings.values()]))


@pytest.mark.parametrize(
    "value",
    [
        "2026-03-01 12:00:00",
        "2026-03-01T13:00:00+01:00",
        "1772366400000",
        *(1_772_366_400 * 1000**power for power in range(4)),
    ],
)
def test_spellings_of_one_time(value):
    assert parse_time(value) == NOON


@pytest.mark.parametrize("value", [True, None, "01/03/2026", math.nan, 1e308, "0001-01-01", [1]])
def test_what_is_no_time(value):
    assert parse_time(value) is None
