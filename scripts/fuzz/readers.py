"""Damaged resets, bindings, model files and markers: each is refused by name, or can be used."""

import json
import struct
from collections.abc import Callable
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from scripts.fuzz import fleet
from scripts.fuzz.fleet import require
from scripts.fuzz.mutation import damaged, mutated_bytes, mutated_json
from scripts.fuzz.readings import calibrated
from worker.config.settings import Limits, Monitor
from worker.errors import ShiftwatchError
from worker.files.reader import FileRecord
from worker.models.binding import Binding
from worker.models.catalog import Catalog, Edition
from worker.models.file import read_models
from worker.models.reset import Reset, Source
from worker.models.stream_model import StreamModel
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.service.marker import Marker

_SILENCE = Monitor.model_validate({"silent_after": "5s", "expire_after": "9s"})


def case(rng: Random) -> str:
    """Whether the damage was refused."""
    return check(rng.choice(list(READERS)), rng)


def check(reader: str, rng: Random) -> str:
    """Raises unless the reader refuses the bytes, or gives something that its users can use."""
    try:
        READERS[reader](rng)
    except ShiftwatchError as error:
        str(error).encode()
        return "refused"
    return "usable"


def _reset(rng: Random) -> None:
    reset = Reset.from_bytes(damaged(Reset("sensors", "id", b"k", (5, 7)).to_bytes(), rng))
    require(reset.offset_on(Source("sensors", "id", 1)) >= 0, "an offset is not negative")
    require(Reset.from_bytes(reset.to_bytes()) == reset, "a reset can be stored again")


def _binding(rng: Random) -> None:
    _use(Binding.from_bytes(damaged(Binding("default", b"k", _model()).to_bytes(), rng)))


def _model_alone(rng: Random) -> None:
    _use(Binding("default", b"k", StreamModel.from_bytes(damaged(_model().sealed, rng))))


def _model_file(rng: Random) -> None:
    sealed = Binding("default", b"k", _model()).to_bytes()
    entry = struct.pack("<I", len(sealed)) + sealed
    parts = [b"SWMF", entry[:4], entry[4:], entry[:4], entry[4:], bytes(4)]
    place = rng.randrange(len(parts))
    parts[place] = rng.choice([mutated_bytes(parts[place], rng), bytes(4), b"\xff" * 4])
    with TemporaryDirectory() as folder:
        (path := Path(folder, "model")).write_bytes(b"".join(parts))
        require(len(read_models(path)) == 2, "a file gives all its models, or none")


def _marker(rng: Random) -> None:
    Marker.from_bytes(damaged(Marker("id", 4, 0, None, {"default": {}}).to_bytes(), rng))


def _clock(rng: Random) -> None:
    before, after = (Pipeline(_SILENCE, Limits(), _no_models(), Counts()) for _ in range(2))
    records = [FileRecord(b"%d" % (n // 8), b'{"ts": %d, "x": 1}' % n, n) for n in range(30)]
    before.process(records[:10], lambda _: {})
    list(after.resume(mutated_json(before.clock(), rng), 10, lambda _: ()))
    for alert in after.process(records[10:], lambda _: {}).alerts:
        require(json.loads(alert.to_json())["silent_seconds"] >= 0, "a silence has a length")


def _use(binding: Binding) -> None:
    json.dumps(binding.describe())
    binding.model.conflict_with(fleet.monitor_for(["multiscale"], "relearn"))
    require(binding.record_key, "a binding has a key in the topic")


def _no_models() -> Edition:
    return Edition(Catalog(), "default", 0)


@cache
def _model() -> StreamModel:
    model = calibrated(fleet.monitor_for(["multiscale"], "relearn"), fleet.healthy(1, "cycle"))
    if model is None:
        raise RuntimeError("a healthy reference gave no model")
    return model


READERS: dict[str, Callable[[Random], None]] = {
    "reset": _reset,
    "binding": _binding,
    "model": _model_alone,
    "model file": _model_file,
    "marker": _marker,
    "clock": _clock,
}
