"""Today's code goes on from what every format has stored. `scripts.formats` wrote the files."""

import json
import struct

import pytest

from detectors.registry import DETECTORS
from scripts.formats.__main__ import ROOT, main
from scripts.formats.envelopes import envelopes
from tests.support.pipelines import TimedRecord
from worker.config.settings import Limits, Monitor
from worker.models.binding import Binding
from worker.models.catalog import Catalog, Edition
from worker.models.file import read_models
from worker.models.reset import Reset, Source
from worker.pipeline.counts import Counts
from worker.pipeline.pipeline import Pipeline
from worker.pipeline.recipe import recipe_of
from worker.pipeline.shelf import Storage
from worker.pipeline.stream import SavedStream
from worker.service.marker import MARKER_KEY, Marker

MANIFESTS = {path.parent: json.loads(path.read_text()) for path in ROOT.glob("v*/cases.json")}
CASES = [
    pytest.param(folder, case, id=f"{folder.name}-{name}")
    for folder, manifest in sorted(MANIFESTS.items())
    for name, case in manifest["cases"].items()
]


def records_in(path):
    lines = (line.split(b"\t") for line in path.read_bytes().splitlines())
    return [TimedRecord(key, value, n, int(time)) for n, (time, key, value) in enumerate(lines)]


def table_of(folder, case):
    return {key.encode(): (folder / name).read_bytes() for key, name in case["table"].items()}


def catalog_of(folder, case):
    catalog, path = Catalog(), folder / (case["published"] or "")
    if path.suffix == ".reset":
        reset = Reset.from_bytes(path.read_bytes())
        catalog.add(0, reset.record_key, reset)
    elif case["published"]:
        is_one = path.suffix == ".binding"
        for binding in [Binding.from_bytes(path.read_bytes())] if is_one else read_models(path):
            catalog.add(catalog.version, binding.record_key, binding.model)
    return catalog


def go_on(folder, case, table):
    """The next alert, as far as the case records it, and the counts."""
    monitor, source = Monitor(**case["monitor"]), Source(**MANIFESTS[folder]["source"])
    catalog, counts, position = catalog_of(folder, case), Counts(), case["position"]
    edition = Edition(catalog, monitor.name, catalog.version, source)
    pipeline = Pipeline(monitor, Limits(), edition, counts, Storage(table.get))
    if MARKER_KEY in table:
        marker = Marker.from_bytes(table[MARKER_KEY])
        assert marker[:4] == (source.topic_id, position, catalog.version, position)

        def scan(prefix):
            return [entry for entry in table.items() if entry[0].startswith(prefix)]

        list(pipeline.resume(marker.clocks[monitor.name], marker.position, scan))
    outcome = pipeline.process(
        records_in(folder / case["records"])[position:],
        lambda offset: {"topic": source.topic, "partition": source.partition, "offset": offset},
    )
    first = outcome.alerts[0].fields if outcome.alerts else {}
    return {field: first.get(field) for field in case["next_alert"]}, counts


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_stored_stream_goes_on_to_its_recorded_alert(folder, case):
    alert, counts = go_on(folder, case, table_of(folder, case))
    lost = "streams_restarted", "corrupt_states", "warmups_restarted", "stream_failures"
    assert [name for name in counts if name in lost or name.startswith("rejected")] == []
    assert counts["streams_reset"] == (case["published"] or "").endswith(".reset")
    expected = case["next_alert"].copy()
    if "statistic" in expected:
        expected["statistic"] = pytest.approx(expected["statistic"], rel=1e-3)
    assert alert == expected


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_same_settings_have_the_recipe_that_was_stored(folder, case):
    states = [value for key, value in table_of(folder, case).items() if key.startswith(b"state/")]
    stored = {SavedStream.from_bytes(state).recipe for state in states}
    assert stored == {case["recipe"]} == {recipe_of(Monitor(**case["monitor"]))}


def test_every_kind_and_version_of_envelope_has_an_example():
    used = {
        folder / name
        for folder, case in (param.values for param in CASES)
        for name in filter(None, [*case["table"].values(), case["published"]])
    }
    examples = {struct.unpack_from("<4sH", path.read_bytes()) for path in used}
    wanted = {(e.kind, version) for e in envelopes() for version in range(1, e.version + 1)}
    assert len(wanted) >= 5
    assert wanted <= examples, "run python -m scripts.formats"


def test_every_detector_has_an_example_of_every_phase():
    names = {name for manifest in MANIFESTS.values() for name in manifest["cases"]}
    phases = "learning", "learned", "calibrated", "held"
    assert {f"{detector}-{phase}" for detector in DETECTORS for phase in phases} <= names


def test_generator_leaves_an_existing_version_alone(tmp_path, capsys):
    folder = tmp_path / f"v{max(envelope.version for envelope in envelopes())}"
    folder.mkdir()
    assert main(["--root", str(tmp_path)]) == 1
    assert list(tmp_path.rglob("*")) == [folder]
    assert "is frozen" in capsys.readouterr().err
