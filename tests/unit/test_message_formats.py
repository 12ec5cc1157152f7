"""What is said of a value that is not plain JSON."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.data import interleaved, series
from tests.support.encodings import PROTOBUF, REGISTRY_HEADER, UNSUPPORTED
from tests.support.pipelines import Rig, records


def rejection_of(value):
    rig = Rig()
    rig.process(records([(b"k", value)]))
    assert not rig.save()
    (rejection,) = rig.rejections
    assert +rig.counts == {f"rejected.{rejection.reason}": 1}
    return rejection


@pytest.mark.parametrize("name", UNSUPPORTED)
def test_avro_and_protobuf_are_named_with_what_to_do(name):
    _, reason, detail = rejection_of(UNSUPPORTED[name])
    assert reason == "unsupported_format"
    assert detail.startswith(f"the value is {name}")
    assert "only JSON is supported, so convert the topic" in detail


@pytest.mark.parametrize(
    ("payload", "kind"),
    [
        (b"\x04\x02\x00" + PROTOBUF, "Protobuf"),  # a nested message type
        (struct.pack("<2d", 1.5, 2.0), "Avro"),  # opens with a zero, as Protobuf does
        (b"2", "Avro"),  # the integer 25, and JSON too
    ],
)
def test_framed_payloads_that_could_pass_for_another(payload, kind):
    detail = rejection_of(REGISTRY_HEADER + payload).detail
    assert detail.startswith(f"the value is {kind} in Schema Registry framing")
    assert "schema id 42" in detail


def test_json_in_schema_registry_framing_is_read(model):
    pairs = interleaved({"k": series(1, 60, [30])})
    framed = [(key, REGISTRY_HEADER + value) for key, value in pairs]
    plain = Rig({b"": model}).process(records(pairs))
    assert Rig({b"": model}).process(records(framed)) == plain != []


@pytest.mark.parametrize(
    "value",
    [
        b"\xff{",
        b"pump-17,1.2,71.3\r\n",
        b"pressure=1.2 temp=71.3",
        b"hihihihi",  # also well-formed Protobuf
        '{"température": 1, "°": "±½"}'.encode("latin-1"),
        b'{"a": 1.5, "b' + bytes(40),
        REGISTRY_HEADER + b'{"a": 1.5, "b',
    ],
)
def test_text_and_damaged_json_are_not_taken_for_a_format(value):
    assert rejection_of(value).reason == "not_json"


@given(st.text(st.characters(exclude_categories=["C"], exclude_characters="\ufffd"), min_size=8))
def test_no_printable_text_is_taken_for_a_format(text):
    assert rejection_of(f"x{text}".encode()).reason == "not_json"


def test_tombstone_has_its_own_reason_and_leaves_the_stream_as_it_was():
    pairs, clean, rig = interleaved({"k": series(1, 150)}), Rig(), Rig()
    clean.process(records(pairs))
    rig.process(records([*pairs, (b"k", None), (b"k", b"")]))
    assert [rejection.reason for rejection in rig.rejections] == ["tombstone", "not_json"]
    assert rig.save() == clean.save()
