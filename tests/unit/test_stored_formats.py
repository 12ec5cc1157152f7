import pytest

from tests.support.pipelines import edition
from worker.config.settings import Monitor
from worker.envelope import CorruptError, Envelope, NewerFormatError
from worker.errors import ShiftwatchError
from worker.models.binding import Binding
from worker.models.catalog import Edition
from worker.models.file import read_models, writing_models

THING = Envelope("thing", b"TEST", 1)


def test_every_flipped_byte_and_every_cut_is_noticed():
    sealed = THING.seal({"a": 1}, [b"xy", b"", b"z"])
    assert THING.open(sealed) == ({"a": 1}, [b"xy", b"", b"z"])
    for i in range(len(sealed)):
        for damaged in (sealed[:i], sealed[:i] + bytes([sealed[i] ^ 4]) + sealed[i + 1 :]):
            with pytest.raises(CorruptError):
                THING.open(damaged)


def test_newer_version_is_refused_by_name():
    with pytest.raises(NewerFormatError, match="the thing has format version 2"):
        THING.open(Envelope("thing", b"TEST", 2).seal({}))


def test_model_file_round_trips_and_notices_a_cut(tmp_path, model):
    path = tmp_path / "models"
    with writing_models(path) as add:
        add(Binding("m", b"\xff/k", model))
        add(Binding("m", b"", model))
    assert [(b.key, b.model.id) for b in read_models(path)] == [
        (b"\xff/k", model.id),
        (b"", model.id),
    ]
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(ShiftwatchError, match="cut short"):
        read_models(path)


def test_model_file_whose_middle_is_zeroed_does_not_pass_for_a_shorter_one(tmp_path, model):
    path, binding = tmp_path / "models", Binding("m", b"k", model)
    with writing_models(path) as add:
        add(binding)
        add(binding)
    content, second = path.read_bytes(), 8 + len(binding.to_bytes())
    path.write_bytes(content[:second] + bytes(4) + content[second + 4 :])
    with pytest.raises(ShiftwatchError, match="goes on past its end"):
        read_models(path)


def test_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "models"
    path.write_bytes(b"old")
    with pytest.raises(ZeroDivisionError), writing_models(path):
        raise ZeroDivisionError
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("stated", "conflict"),
    [
        ({"arl": 100_000, "detectors": ["okcusum"], "warmup": 60}, None),
        ({"arl": 1000}, "its arl is 100000, not 1000"),
        ({"detectors": ["scanb"]}, "its detector is okcusum, not scanb"),
        ({"detectors": [{"name": "okcusum", "window": 50}]}, "its window is 20, not 50 (okcusum)"),
        ({"ignore": ["b"]}, "it has the channel 'b', which the settings leave out"),
    ],
)
def test_only_stated_settings_contradict_a_model(model, stated, conflict):
    assert model.conflict_with(Monitor(**stated)) == conflict


def test_edition_is_not_changed_by_later_models(model, raised_model):
    old = edition({b"k": model})
    old.catalog.add(5, b"default/k", raised_model)
    old.catalog.add(6, b"default/j", raised_model)
    assert (old.model_for(b"k"), old.model_for(b"j")) == (model, None)
    assert old.model_for(b"j", had_one=True) is raised_model
    assert Edition(old.catalog, "default", old.catalog.version).model_for(b"k") is raised_model
