"""The worker's JSON log."""

import json
import logging
import subprocess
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


def logged_by(code):
    start = "from worker.cli.logs import *; log_for_worker('json')\n"
    return subprocess.run([sys.executable, "-c", start + code], capture_output=True, text=True)


def test_errors_of_threads_and_finalisers_are_lines_too():
    code = """
def fail(error): raise error
for error in KeyError("thread"), CancelledError():
    (thread := threading.Thread(target=fail, args=[error])).start()
    thread.join()
type("Leaky", (), {"__del__": lambda self: fail(KeyError("finaliser"))})()
"""
    lines = [json.loads(line) for line in logged_by(code).stderr.splitlines()]
    assert [line["exception"].split()[-1] for line in lines] == ["'thread'", "'finaliser'"]


def test_work_goes_on_when_nobody_reads_the_log():
    code = """
import os
reading, writing = os.pipe()
os.dup2(writing, 2)
os.close(reading)
logging.error("lost")
print("still here")
"""
    assert logged_by(code).stdout == "still here\n"
