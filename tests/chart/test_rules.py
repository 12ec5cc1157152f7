"""The alert rules and the dashboard's queries, under promtool."""

import subprocess
from pathlib import Path

import pytest
import yaml

from tests.chart.queries import panel_queries, selectors
from tests.chart.rendering import CHART, example, render
from tests.support.tools import program

# All as text: to YAML, the series 0x10 is sixteen.
CASES = yaml.load((Path(__file__).parent / "rule_cases.yaml").read_text(), yaml.BaseLoader)
OWN = {"namespace": "sensors", "job": "plant-shiftwatch"}
NEIGHBOURS = OWN | {"job": "other-shiftwatch"}, OWN | {"namespace": "other"}


def promtool(*arguments):
    call = [program("promtool"), *map(str, arguments)]
    result = subprocess.run(call, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def written(path, content):
    path.write_text(yaml.safe_dump(content))
    return path


def rule_file(folder, rules):
    return written(folder / "rules.yaml", {"groups": [{"name": "tested", "rules": rules}]})


def selector(metric, labels):
    return metric + "{" + ", ".join(f'{name}="{value}"' for name, value in labels.items()) + "}"


def input_series(case, release):
    for line, values in case["series"].items():
        instance, metric, *pairs = line.split()
        target = release | {"pod": instance[0], "instance": instance}
        labels = target | dict(pair.split("=") for pair in pairs)
        yield {"series": selector(metric, labels), "values": values}


def minutes(values):
    """The length of a series, in which `1x3` stands for four values and `_x3` for three."""
    terms = [term.partition("x") for term in values.split()]
    return sum(int(more or 0) + (first != "_" or not more) for first, _, more in terms)


def unit_test(rule, name, case):
    """The story, beside two other releases that live through each of the alert's stories."""
    series = list(input_series(case, OWN))
    for i, story in enumerate(CASES[rule["alert"]].values()):
        for other in NEIGHBOURS:
            series += input_series(story, other | {"story": i})
    firing = selector("ALERTS", {"alertname": rule["alert"], "alertstate": "firing"})
    labels = OWN | rule["labels"] | case.get("labels", {})
    labels |= {"alertname": rule["alert"], "alertstate": "firing"}
    alert = {"labels": selector("ALERTS", labels), "value": 1}
    always = range(max(map(minutes, case["series"].values())))
    expected = dict.fromkeys(case.get("quiet", () if "fires" in case else always), ())
    expected |= dict.fromkeys(case.get("fires", ()), (alert,))
    checks = [
        {"expr": firing, "eval_time": f"{minute}m", "exp_samples": samples}
        for minute, samples in expected.items()
    ]
    return {"name": name, "interval": "1m", "input_series": series, "promql_expr_test": checks}


def test_rules_pass_the_check_as_rendered_and_as_shipped(tmp_path):
    rendered = written(tmp_path / "rules.yaml", example("full").one("PrometheusRule")["spec"])
    output = promtool("check", "rules", "--lint-fatal", rendered, CHART / "files/rules.yaml")
    assert output.count(f"{len(CASES)} rules found") == 2


@pytest.mark.parametrize("alert", CASES)
def test_rule_fires_and_stays_quiet(alert, tmp_path):
    (rule,) = (rule for rule in example("full").rules if rule["alert"] == alert)
    assert {"fires" in case for case in CASES[alert].values()} == {True, False}
    tests = [unit_test(rule, name, case) for name, case in CASES[alert].items()]
    suite = {"rule_files": [str(rule_file(tmp_path, [rule]))], "tests": tests}
    promtool("test", "rules", written(tmp_path / "tests.yaml", suite))


def test_overrides_and_the_runbooks_address_reach_the_rules():
    overrides = {
        "ShiftwatchDown": {"enabled": False},
        "ShiftwatchNoInput": {"for": "2h", "severity": "info"},
    }
    values = {"overrides": overrides, "alertLabels": {"team": "plant"}}
    values["runbookUrl"] = "https://example.com/runbook"
    rules = {rule["alert"]: rule for rule in render({"prometheusRule": values}, base="full").rules}
    assert rules.keys() == CASES.keys() - {"ShiftwatchDown"}
    changed = rules["ShiftwatchNoInput"]
    assert (changed["for"], changed["labels"]) == ("2h", {"severity": "info", "team": "plant"})
    assert changed["annotations"]["runbook_url"] == "https://example.com/runbook#shiftwatchnoinput"
    assert rules["ShiftwatchInputLost"]["labels"] == {"severity": "critical", "team": "plant"}


def test_every_dashboard_query_parses(tmp_path):
    queries = panel_queries(example("full").dashboard)
    rules = [{"record": f"query{i}", "expr": query} for i, (query, _) in enumerate(queries)]
    assert rules
    assert f"{len(rules)} rules found" in promtool("check", "rules", rule_file(tmp_path, rules))


def test_every_selector_is_narrowed_to_the_release():
    release = example("full")
    variables = release.dashboard["templating"]["list"]
    assert {v["name"]: v["current"]["value"] for v in variables if "current" in v} == OWN
    scoped = [(rule["expr"], OWN) for rule in release.rules]
    scoped += [(query, {k: f"${k}" for k in OWN}) for query, _ in panel_queries(release.dashboard)]
    for expression, scope in scoped:
        for _, matchers in selectors(expression):
            assert {label: matchers[label][0] for label in scope} == scope
