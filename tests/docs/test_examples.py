"""The manual's configurations, messages, alerts and Python, given to the product as written."""

import json
import re
import subprocess
from types import SimpleNamespace

import jsonschema
import pytest

from tests.docs.exemptions import is_exempt
from tests.docs.output import json_values
from tests.docs.pages import ROOT, blocks, is_log_line, spans
from tests.support.data import SCHEMA
from tests.support.tools import program
from worker.config.loading import load_settings
from worker.config.settings import Limits, Monitor
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Decoder


def written_in(language):
    return [block for block in blocks() if block.language == language and not is_exempt(block)]


def load(text, folder):
    (path := folder / "shiftwatch.yaml").write_text(text)
    return load_settings(path, {}, {})


@pytest.mark.parametrize("block", written_in("yaml"), ids=str)
def test_configuration_loads(block, tmp_path):
    load(block.text, tmp_path)


def test_example_configuration_loads_with_its_security_section(tmp_path):
    text = (ROOT / "deploy/shiftwatch.yaml").read_text()
    uncommented = re.sub(r"^# (?=security:|  )", "", text, flags=re.MULTILINE)
    assert load(uncommented, tmp_path).security.uses_tls


JSON = [block for block in written_in("json") if not is_log_line(block)]
JSON += [span for span in spans() if span.text.startswith('{"') and "…" not in span.text]


@pytest.mark.parametrize("piece", JSON, ids=str)
def test_json_is_an_alert_or_a_usable_message(piece):
    for value in json_values(piece.text):
        if isinstance(value, dict) and "schema_version" in value:
            jsonschema.validate(value, SCHEMA | {"additionalProperties": False})
        else:
            counts, text = Counts(), json.dumps(value)
            record = SimpleNamespace(value=text.encode(), timestamp=None)
            sample = Decoder(Monitor(), Limits(), counts).sample(record)
            assert sample.names
            assert (sample.time is not None) == isinstance(value, dict), "its time is not read"
            assert not counts


@pytest.mark.parametrize("block", written_in("python"), ids=str)
def test_python_runs_and_prints_what_its_comments_say(block, capsys):
    exec(compile(block.text, str(block), "exec"), {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*# (.*)", block.text)


@pytest.mark.parametrize("block", written_in("promql"), ids=str)
def test_query_is_one_that_prometheus_accepts(block, tmp_path):
    rules = {"groups": [{"name": "manual", "rules": [{"record": "query", "expr": block.text}]}]}
    (path := tmp_path / "rules.json").write_text(json.dumps(rules))
    subprocess.run([program("promtool"), "check", "rules", path], check=True)
