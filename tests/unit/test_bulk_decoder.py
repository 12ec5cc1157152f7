"""The compiled decoder against the plain one, which is the truth."""

import json
import math
import struct
import sys
import unicodedata
from decimal import Decimal
from random import Random

import numpy as np
import pytest

from scripts.fuzz.messages import taken_in_bulk
from scripts.fuzz.mutation import mutated_bytes
from worker.config.settings import Limits, Monitor
from worker.pipeline.bulk.batch import DONE, read_batch, scratch_for
from worker.pipeline.bulk.decoder import MOST_NAMES, BulkDecoder
from worker.pipeline.bulk.roles import options_of, rules_of
from worker.pipeline.bulk.table import empty
from worker.pipeline.packed import VALUE_AT, VALUE_SIZE, Packed, Unpacked

COMMON = [
    {"ts": "2026-03-01T12:00:00Z", "values": {"pressure": 1.2, "temp": 71.3}},
    {"ts": 1772366400000, "values": [1.2, 71.3]},
    {"timestamp": 1772366400.0, "pressure": 1.2, "temp": 71.3, "site": "north"},
    71.3,
    [1, None, -2.5e-7],
    {
        "seq": 7,
        "values": {"a": 0.1 + 0.2, "b": None},
        "unit": {"a": 1},
        "Time": 1772366400123456789,
    },
    {"motor": {"amps": [1, [2], {"x": 3}], "on": True, "off": False, "no": {}}, "tags": []},
    {"date": "2026-03-01", "time": None, "ts": "1772366400", "a": "1.5"},
    {"a": 1, "ip": "10.0.0.1", "note": 'a "b"\n', "city": "北京", "day": "2026-03-01", "s": ""},
    {"@timestamp": "2026-03-01 12:00:00.123456789+05:30", "values": list(range(1000))},
]
MONITORS = [
    Monitor(),
    Monitor(ignore=("a", "b.0"), time_field="t"),
    Monitor(channels=("a", "b.a", "0", "value"), ignore=("a.b",)),
    Monitor(time_field="a.b.t"),
    Monitor(time_field="values.t"),
    Monitor(time_field="values"),
    Monitor(time_field="a.0"),
    Monitor.model_validate({"categorical": ["b", "a.a"], "detectors": ["l2"]}),
]
FIELDS = [
    *("a", "b", "t", "values") * 3,
    *("a.b", "b.t", "a.b.t", "values.t", "0", "a.0", "", ".", "é", "value", "12345678"),
    *("ts", "TS", "time", "Time", "date", "@timestamp", "`timestamp", "x" * 127, "y" * 256),
]
SCALARS = [
    *("1", "-2.5", "1772366400", "1772366400000.5") * 4,
    *("0", "-0", "-0.0", "1e3", "true", "false", "null", "1e999", "NaN", "99999999999999999"),
    *(
        '"x"',
        '""',
        '"7"',
        '"-0"',
        '" 7"',
        '"1_0"',
        '"1e-3"',
        '"inf"',
        '"\\u0037"',
        '"\u0667"',
        '"+.5"',
    ),
    *('"2026-03-01T12:00:00Z"', '"\\ud83d"', '"7\\n"', '"\\"7"', '"true"', '"😀"'),
]


def records_of(values, timestamp=1_700_000_000_000):
    encoded = [value.encode() if isinstance(value, str) else value for value in values]
    return [Unpacked(b"k", value, i, timestamp) for i, value in enumerate(encoded)]


def taken(values, monitor=MONITORS[0], **limits):
    return taken_in_bulk(records_of(values), monitor, Limits(**limits))


def generated(rng, depth=0):
    """JSON text, in which a field may be repeated."""
    kind = rng.random() + 0.25 * depth
    if kind > 0.9:
        return rng.choice(SCALARS)
    parts = [generated(rng, depth + 1 + rng.randrange(2)) for _ in range(rng.randrange(5))]
    if rng.random() < 0.2:
        return f"[{', '.join(parts)}]"
    return "{" + ",".join(f'"{rng.choice(FIELDS)}":{part}' for part in parts) + "}"


@pytest.mark.parametrize(
    "style", [{}, {"separators": (",", ":")}, {"indent": "\t"}, {"ensure_ascii": False}]
)
def test_common_messages_are_taken(style):
    assert all(taken([json.dumps(message, **style) for message in COMMON]))


def test_configured_fields_and_framing_are_taken():
    monitor = Monitor(time_field="meta.at", channels=("motor",), ignore=("motor.id",))
    message = '{"x": 1, "motor": {"id": 4, "é": 2}, "meta": {"at": 1772366400}}'.encode()
    assert all(taken([message, b"\0\0\0\0\7" + message], monitor))
    assert not any(taken([b"\0\0\0\0\0" + message, b"\0\1\0\0\7" + message], monitor))


@pytest.mark.parametrize("monitor", MONITORS)
def test_generated_and_damaged_messages_agree(monitor):
    rng = Random(1)
    values = [generated(rng).encode() for _ in range(3000)]
    assert sum(taken(values, monitor, channels=6)) > 300
    values = values[:1000] + [json.dumps(message).encode() for message in COMMON[:-1]] * 150
    taken([mutated_bytes(value, rng) for value in values], monitor)


def test_every_change_of_one_byte_agrees():
    message = '{"ts":"2024-02-29T23:59:59.5-01:30","a":[-10.5e+1,true],"b":"€\\u00e9\\n","c":"1"}'
    text = message.encode()
    taken([text[:i] + bytes([b]) + text[i + 1 :] for i in range(len(text)) for b in range(256)])
    assert not any(taken([text[:i] for i in range(len(text))]))


def test_invalid_and_excessive_messages_are_left():
    values = [
        None,
        b"",
        b" ",
        b"[1,]",
        b'{"a":1,}',
        b"01",
        b"1.",
        b".5",
        b"+1",
        b"-",
        b"1e",
        b"1 2",
    ]
    values += [b"1\0", b"[1}", b'{"a":1]', b"[1]]", b"[" * 2000 + b"1" + b"]" * 2000, b"[1,2,3]"]
    values += [b'[1,"%s"]' % bad for bad in (b"\t", b"\xc0\x80", b"\xed\xa0\x80", b"\xe0\x80\x80")]
    values += [b'{"ts":"soon","a":1}', b'{"%s":1}' % (b"n" * 257), b"1" + b" " * 5000]
    assert not any(taken(values, channels=2, message_bytes=5000))


def test_numbers_are_rounded_correctly():
    rng = Random(2)
    usual = [rng.gauss(0, 1) * 10 ** rng.randrange(-8, 12) for _ in range(10_000)]
    usual += [float(np.float32(value)) for value in usual]
    assert all(taken([json.dumps(usual[i : i + 20]) for i in range(0, len(usual), 20)]))
    texts = [repr(struct.unpack("d", rng.randbytes(8))[0]) for _ in range(10_000)]
    texts += [f"{rng.randrange(10**19)}e{rng.randrange(-350, 310)}" for _ in range(5000)]
    texts += [str(rng.randrange(2 ** rng.randrange(50, 70))) for _ in range(2000)]
    for _ in range(5000):
        low = rng.uniform(1, 2) * 2.0 ** rng.choice([rng.randrange(48, 64), rng.randrange(-99, 99)])
        texts.append(f"{(Decimal(low) + Decimal(math.nextafter(low, math.inf))) / 2:.18e}")
    texts += ["1.7976931348623157e308", "1.7976931348623159e308", "2.2250738585072011e-308"]
    texts += ["5e-324", "0e999", "-0e0", "0." + "0" * 30 + "1", "1e23", "9007199254740993"]
    assert np.mean(taken(texts)) > 0.85


def test_times_agree():
    rng = Random(3)
    times = [rng.choice([1, -1]) * 10 ** rng.uniform(-8, 22) for _ in range(2000)]
    times += [int(time) for time in times] + [str(time) for time in times]
    times += [10**power + step for power in (11, 14, 17) for step in (-1, 0, 1)]
    for _ in range(6000):
        year = rng.choice([rng.randrange(10_000), 1000, 1900, 2000, 2024, 8998])
        text = f"{year:04}-{rng.randrange(14):02}-{rng.choice([0, 1, 15, 28, 29, 30, 31, 32]):02}"
        clock = f"{rng.randrange(25):02}:{rng.randrange(61):02}"
        clock += rng.choice(["", ":60", ":07", ":59.5", ":00,25", ":01.1234567", ":01."])
        clock += rng.choice(["", "Z", "z", "+01", "-0830", "+23:59", "+24:00", "-00:00", "+1"])
        times.append(text + rng.choice(["", f"T{clock}", f"T{clock}", f" {clock}"]))
    assert np.mean(taken([json.dumps({"ts": time, "a": 1}) for time in times])) > 0.5
    for stamp in (None, -5, 0, 221_799_999_999_999, 221_800_000_000_000, 2**63 - 1):
        assert all(taken_in_bulk(records_of(["1"], stamp), Monitor(), Limits()))


def test_no_digit_or_space_of_any_script_is_taken_for_words():
    odd = [c for c in map(chr, range(sys.maxunicode // 8)) if c.isspace() or c.isdecimal()]
    assert any(unicodedata.name(c, "").startswith("FULLWIDTH") for c in odd)
    messages = [{"a": 1, "b": f"{c}1"} for c in odd]
    taken([json.dumps(m, ensure_ascii=escape) for m in messages for escape in (True, False)])


def test_a_flood_of_names_leaves_room_for_channels_that_are_asked_for():
    bulk = BulkDecoder(Monitor(ignore=("ids",)), Limits())
    early = bulk.number_of("early")
    flood = bulk.samples(Packed.of(records_of([f'{{"n{i}":1}}' for i in range(MOST_NAMES)])))
    assert flood.names.tolist() == list(range(1, MOST_NAMES // 2))
    late = bulk.number_of("late")
    message = '{"new": "text", "ids": {"n": 1}, "late": 1, "early": 2, "Ts": 5}'
    assert bulk.samples(Packed.of(records_of([message]))).names.tolist() == [late, early]
    asked = [bulk.number_of(f"m{i}") for i in range(MOST_NAMES // 2)]
    assert asked == [*range(late + 1, MOST_NAMES), -1]
    assert (bulk.number_of("early"), bulk.number_of("n0"), bulk.name_of(late)) == (0, 1, "late")


def test_asking_for_a_channel_does_not_make_it_watched():
    bulk = BulkDecoder(Monitor(ignore=("a",)), Limits())
    assert [bulk.number_of(name) for name in ("a", "b", "b\0", "\ud800")] == [0, 1, 2, 3]
    assert bulk.samples(Packed.of(records_of(['{"a":1,"b":2}']))).names.tolist() == [1]


def test_an_empty_batch_and_rows_that_point_outside_give_nothing():
    bulk = BulkDecoder(Monitor(), Limits())
    assert bulk.samples(Packed.of([])).starts.tolist() == [0]
    batch = Packed.of(records_of(["1"] * 3))
    batch.rows[:, [VALUE_AT, VALUE_SIZE]] = [[-1, 1], [5, 2], [2**62, 2**62]]
    assert not bulk.samples(batch).starts.any()
    assert len(read_batch.signatures) == 1


def test_nothing_is_written_past_the_working_memory():
    deep = [f'{{"{"n" * size}":{"[" * 40}1{"]" * 40}}}' for size in range(180, 260)]
    wide = [f'{{"{"n" * size}":{{"":1,"{"m" * 40}":[1]}}}}' for size in range(200, 300)]
    batch = Packed.of(records_of([*deep, *wide, "[" * 40, json.dumps([1] * 130), '"' + "x" * 399]))
    parts = scratch_for(400)
    fenced = [np.concatenate([part, np.full_like(part, 85)]) for part in parts]
    memory = tuple(whole[: len(part)] for whole, part in zip(fenced, parts, strict=True))
    monitor = empty(2**14), rules_of(Monitor()), options_of(Monitor(), Limits())
    n = len(batch)
    into = np.zeros(n + 1, int), np.empty(9999, int), np.empty(9999), np.empty(n), np.empty(n, int)
    assert read_batch(batch.octets, batch.rows, 0, monitor, memory, into) == (n, DONE)
    assert all((whole[len(whole) // 2 :] == 85).all() for whole in fenced)
