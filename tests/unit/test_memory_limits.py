"""Past a limit comes a refusal, not an allocation. numpy and orjson both report to tracemalloc."""

import json
import struct
import tracemalloc
from contextlib import contextmanager

import pytest

from detectors import create
from detectors.preprocessing.plan import Shape
from tests.support.pipelines import Rig, records
from worker.envelope import CorruptError, Envelope
from worker.errors import ShiftwatchError
from worker.models.file import read_models
from worker.models.stream_model import StreamModel
from worker.pipeline.packed import Packed

MIB = 2**20
MODEL = Envelope("model", b"SWMD", 1)


@contextmanager
def memory_under(cap):
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < cap


@pytest.mark.parametrize(
    ("value", "reason", "cap"),
    [
        (b"[" + b"0," * 4 * MIB + b"0]", "message_too_large", MIB // 8),
        # Parsing a message of the greatest size takes the rest of these.
        (b"[" + b"0," * 500_000 + b"0]", "too_many_channels", 24 * MIB),
        (b'{"%b":[%b0]}' % (b"x" * 240, b"0," * 500_000), "too_many_channels", 24 * MIB),
        (b'{"%b":[%b0]}' % (b"x" * 500_000, b"0," * 250_000), "channel_name_too_long", 24 * MIB),
        (b"[" * MIB, "not_json", 24 * MIB),
        (b"9" * MIB, "not_json", 24 * MIB),
        (b"\x0a\xff\xff\xff\xff\x7f" + bytes(MIB - 6), "unsupported_format", 24 * MIB),
    ],
    ids=["size", "channels", "long paths", "long name", "depth", "digits", "protobuf length"],
)
def test_message_past_a_limit_is_refused_in_little_memory(value, reason, cap):
    rig, batch = Rig(), Packed.of(records([(b"k", value)], 1))
    rig.process(records([(b"other", b"1")]))  # loads the kernels
    with memory_under(cap):
        rig.process(batch)
    assert [rejection.reason for rejection in rig.rejections] == [reason]


def test_flood_of_channel_names_takes_no_more_than_a_stream_at_the_limit():
    rig = Rig(warmup=500)
    flood = ({"real": n % 7} | {f"{n}-{i}": 1 for i in range(50)} for n in range(499))
    batch = records((b"k", json.dumps(message).encode()) for message in flood)
    with memory_under(2 * 8 * 1024 * 500):
        rig.process(batch)
    assert rig.counts["samples"] == 499


def test_small_model_cannot_ask_for_gigabytes_of_state(model):
    header, d = MODEL.open(model.sealed)[0], 16_384
    parameters = {"windows": 14, "history": 0, "threshold": "formula"}
    assert create("mmdew", **parameters).state_size(d) > 2**30
    header["detectors"][0] |= {"name": "mmdew", "parameters": parameters, "asked_parameters": {}}
    header["channels"] = list(map(str, range(d)))
    sealed = MODEL.seal(header, [bytes(Shape(d, 0, True).plan_size), struct.pack("<3d", -1, 1, 1)])
    with memory_under(8 * MIB), pytest.raises(CorruptError, match="each stream would take"):
        StreamModel.from_bytes(sealed)


def test_header_with_a_vast_count_is_refused_in_little_memory(model):
    header, sections = MODEL.open(model.sealed)
    sealed = MODEL.seal(header | {"season_bins": 2**31}, sections)
    with memory_under(MIB), pytest.raises(CorruptError, match="size"):
        StreamModel.from_bytes(sealed)


def test_model_file_that_claims_four_gigabytes_is_refused_in_little_memory(tmp_path):
    (path := tmp_path / "model").write_bytes(b"SWMF" + b"\xff" * 100)
    with memory_under(MIB), pytest.raises(ShiftwatchError, match="not a Shiftwatch model"):
        read_models(path)
