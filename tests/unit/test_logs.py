"""The worker's JSON log."""

import json
import logging
import sys

from worker.cli.logs import JsonFormatter
from worker.faust_bridge.batch import Place
from worker.pipeline.counts import Counts


def fields(message, *arguments, failure=None):
    record = logging.LogRecord("worker.x", logging.WARNING, "", 0, message, arguments, failure)
    record.created = 1_772_366_400.25
    line = JsonFormatter().format(record)
    assert line.isascii()
    assert line.isprintable()
    return json.loads(line)


def test_users_text_stays_in_the_message():
    text = '", "level": "error"}\n\x1b[2J\u2028é\udcff'
    assert fields("%s: %s", Place("sensors", 3), text) == {
        "time": "2026-03-01T12:00:00.250Z",
        "level": "warning",
        "logger": "worker.x",
        "message": f"sensors[3]: {text}",
        "topic": "sensors",
        "partition": 3,
    }


def test_counts_are_fields_alone_or_beside_other_arguments():
    counts = Counts({"samples": 5, "alerts": 0})
    assert fields("%s", counts)["counts"] == fields("%s %d", counts, 1)["counts"] == {"samples": 5}


def test_traceback_stays_on_the_line():
    try:
        raise KeyError("lost")
    except KeyError:
        assert fields("failed", failure=sys.exc_info())["exception"].endswith("KeyError: 'lost'")
