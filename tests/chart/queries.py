"""The PromQL of the dashboard, and the names that a query uses."""

import re

# Prometheus adds these to what it scrapes.
TARGET_LABELS = {"namespace", "job", "pod"}
_SELECTOR = re.compile(r"(\w+)\{(.*?)\}")
_MATCHER = re.compile(r'(\w+)(?:=~|!=|=)"(.*?)"')
_GROUPING = re.compile(r"\b(?:by|on|ignoring|without) \((.*?)\)")


def panel_queries(dashboard):
    """(expression, legend) with Grafana's variables for time filled in."""
    return [
        (re.sub(r"\$__(rate_interval|range)", "5m", target["expr"]), target.get("legendFormat", ""))
        for panel in dashboard["panels"]
        for target in panel.get("targets", ())
    ]


def selectors(expression):
    """(metric, {label: values that it names}) for each selector. Every one must have braces."""
    rest = _SELECTOR.sub("", expression)
    assert not re.search(r"\b(shiftwatch_|process_|up\b)", rest), expression
    return [
        (metric, {label: text.split("|") for label, text in _MATCHER.findall(matchers)})
        for metric, matchers in _SELECTOR.findall(expression)
    ]


def grouping_labels(expression):
    return set(re.findall(r"\w+", " ".join(_GROUPING.findall(expression))))


def shown_labels(text):
    """Those in a legend or an annotation."""
    return set(re.findall(r"\{\{(?: \$labels\.)?(\w+) ?\}\}", text))
