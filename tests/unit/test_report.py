"""The HTML report: what it draws, what it leaves out, and how the commands write it."""

import re
from array import array
from contextlib import closing
from html.parser import HTMLParser

import numpy as np
import pytest

from tests.support.commands import json_lines, shiftwatch
from tests.support.data import series, stream_model, write_csv
from worker.config.settings import Limits
from worker.errors import ShiftwatchError
from worker.pipeline.alerts import Alert
from worker.pipeline.counts import Counts
from worker.pipeline.decode import Sample
from worker.pipeline.trace import Point, Score
from worker.report.block import block_of
from worker.report.chart import channel_chart, statistic_chart
from worker.report.destination import writing_report
from worker.report.outline import Outline
from worker.report.page import render
from worker.report.replay import ReplayRecorder
from worker.report.sheet import sheet_of
from worker.report.tape import Tape
from worker.report.wording import number, pair
from worker.text import time_text


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self._words = html, set(), [], []
        self.feed(html)
        self.text = " ".join(" ".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self._words.append(data)


class Recording:
    """A replay's recorder, fed by hand."""

    def __init__(self, tape):
        self.tape, self.recorder = tape, ReplayRecorder(tape, Limits())

    def feed(self, key, table, names=("a", "b", "c"), learning=0, start=0, seconds=None):
        for row, values in enumerate(table):
            time = None if seconds is None else 1e6 * (seconds + row)
            scores = () if row < learning else (Score("d", 1.0, 5.0),)
            self.recorder.trace(point(start + row, names, values, scores, key, time))

    def alert(self, key, index, kind="change", **fields):
        self.recorder.alert(Alert(key, 0, {"type": kind, "index": index} | fields))

    def contents(self, allowed=0.0):
        self.recorder._flush()
        counts = Counts({"watched": 1000})
        counts.allowed_false_alarms = allowed
        return self.recorder.contents(["file.csv"], counts)

    def page(self):
        return Page("".join(render(self.contents())))


@pytest.fixture
def recording():
    with closing(Tape()) as tape:
        yield Recording(tape)


def point(index, names, values, scores=(), key=b"k", time=None):
    return Point(key, index, Sample(time, tuple(names), array("d", values), None), scores)


def outline_of(values, columns=700):
    outline = Outline(0, len(values), columns)
    for start in range(0, len(values), 999):
        outline.add(start, np.array(values[start : start + 999], float))
    return outline


def blamed(name):
    moments = {"before": {"mean": 1.2, "std": 0.1}, "after": {"mean": 1.7, "std": None}}
    return [{"name": name, "share": 0.81} | moments]


def test_outline_has_the_extremes_of_every_column():
    values = np.random.default_rng(0).standard_normal(70_000)
    values[[12_345, 69_999]] = 50, -60
    outline = outline_of(values)
    np.testing.assert_array_equal(outline.high, values.reshape(700, 100).max(axis=1))
    np.testing.assert_array_equal(outline.low, values.reshape(700, 100).min(axis=1))
    assert outline.extent == (-60, 50)


def test_outline_of_a_stretch_ignores_the_rest():
    outline = Outline(10, 15, 3)
    for start in (0, 8, 12, 20):
        outline.add(start, np.arange(start, start + 4.0))
    assert (outline.low.tolist(), outline.high.tolist()) == ([10, 12, 14], [11, 13, 14])
    assert outline.missing.tolist() == [0, 0, 0]


def test_line_breaks_at_missing_readings():
    chart = channel_chart(outline_of([0, 10, np.nan, np.nan, 5]))
    assert chart.path == "M0.5 100l0 0 1-100M4.5 50l0 0"
    assert chart.gaps == "M2 0h2v100H2z"


@pytest.mark.parametrize(
    ("values", "path"),
    [([3, 3], "M0.5 50l0 0 1+0"), ([-1.7e308, 1.7e308], "M0.5 100l0 0 1-100"), ([np.nan], "")],
)
def test_degenerate_channel_is_drawn(values, path):
    assert channel_chart(outline_of(values)).path == path


def test_huge_statistic_leaves_the_healthy_range_readable():
    chart = statistic_chart(outline_of([0, 15, 30, 300, 3000]), outline_of([30] * 5), [25, 40])
    assert chart.path == "M0.5 100l0 0 1-30 1-30 1-20 1-20"
    assert chart.threshold == "M0 40H5"
    assert chart.labels == [(40, "30"), (0, "3,000"), (100, "0")]
    assert chart.doubt == (38, 12)


def test_block_aligns_channels_by_name_and_tells_twin_detectors_apart():
    twins = Score("l2", 1, 5), Score("l2", 2, 6)
    block = block_of([point(7, "b", [1]), point(8, "abc", [2, 3, 4], twins)], most_channels=2)
    assert (block.start, block.channels, block.detectors) == (7, ("b", "a"), ("l2", "l2 (2)"))
    np.testing.assert_array_equal(block.readings, [[1, np.nan], [3, 2]])
    np.testing.assert_array_equal(block.thresholds, [[np.nan, np.nan], [5, 6]])


def test_numbers_keep_the_digits_that_differ():
    assert pair(101_325.21, 101_325.87) == ("101,325.21", "101,325.87")
    assert [number(x) for x in (100, 0.012345, -0.0, 2.5e-9)] == ["100", "0.0123", "0", "2.5e-09"]


def test_learning_and_alerts_are_marked_where_they_happened(recording):
    recording.feed(b"k", series(0, 400), learning=100, seconds=0)
    recording.alert(b"k", 309, change_index=300, channels=blamed("c"))
    sheet = sheet_of(recording.tape, recording.contents().streams[0], 8, 10)
    assert (sheet.marks.learning_percent, sheet.marks.unwatched) == (25, "M0 0h100v100H0z")
    assert sheet.marks.changing == "M300 0h10v100H300z"
    assert sheet.marks.lines == {"change": "M309.5 0v100"}
    assert [lane.name for lane in sheet.channels] == ["c", "a", "b"]
    assert sheet.ticks[1][1:] == ("100", "00:01:40")
    np.testing.assert_array_equal(sheet.rows[0].close_up.outline.low, series(0, 400)[260:350, 2])


def test_alerts_of_every_type_are_listed(recording):
    recording.feed(b"k", series(0, 100))
    recording.alert(b"k", 20, change_index=15, statistic=7.9, threshold=5.6, channels=blamed("a"))
    recording.alert(b"k", 50, "recovered", channels=[])
    recording.alert(b"k", 99, "silent", silent_seconds=600)
    recording.alert(b"k", 100, "novel", statistic=None)
    text = recording.page().text
    assert "Change alerts 1 and 1 novel, 1 recovered, 1 silent" in text
    assert "began 5 samples earlier 7.9 threshold 5.6 a 81% mean 1.2 → 1.7 std 0.1 → n/a" in text
    assert "2 recovered sample 50 3 silent sample 99 nothing for 10 min 4 novel sample 100" in text


@pytest.mark.parametrize(("allowed", "verdict"), [(0.01, "s: more than"), (1.0, "no more than")])
def test_alerts_are_weighed_against_the_budget(recording, allowed, verdict):
    recording.feed(b"k", series(0, 10))
    recording.alert(b"k", 3)
    recording.alert(b"k", 6)
    assert verdict in recording.contents(allowed).verdict


def test_key_that_starts_afresh_within_a_batch_is_two_streams(recording):
    recording.feed(b"k", series(0, 20), seconds=0)
    recording.feed(b"k", series(1, 20), learning=20, seconds=1000)
    recording.feed(b"k", series(2, 5), start=20, seconds=20)
    recording.alert(b"k", 24, "silent", detected_at=time_text(1000e6))
    assert [(s.samples, s.alerts) for s in recording.contents().streams] == [(25, 1), (20, 0)]


def test_users_text_stays_text_and_nothing_is_loaded(recording):
    text = '<img src="x">&amp;{{ 1 }}'
    for key in (text.encode(), b"b", b"c", b"\xff\x1b"):
        recording.feed(key, series(0, 10, channels=1), [text])
    recording.alert(text.encode(), 5, text, channels=blamed(text), detector=text)
    page = recording.page()
    assert f"{text} 81%" in page.text
    assert r"\xff\x1b" in page.text
    assert not page.tags & {"img", "script"}
    links = [value for name, value in page.attributes if name in ("href", "src")]
    assert {link for link in links if not link.startswith("#")} == {"data:,"}
    assert not re.search(r"url\(|@import", page.html)


def test_large_fleet_shows_those_that_alerted_and_counts_the_rest(recording):
    for key in range(1000):
        recording.feed(b"k%d" % key, series(key, 5))
    for key in range(950, 1000):
        recording.alert(b"k%d" % key, 3)
    page = recording.page()
    assert re.findall("<h2>k(.*)</h2>", page.html) == [str(key) for key in range(950, 990)]
    assert "40 of 1,000 streams are drawn" in page.text
    assert "10 had alerts too. The table lists the first 200." in page.text


def test_wide_stream_with_many_alerts_makes_a_small_page(recording):
    recording.feed(b"k", series(0, 1400, channels=1024), [f"x{c}" for c in range(1024)])
    for index in range(1400):
        recording.alert(b"k", index, channels=blamed("x1000"))
    page = recording.page()
    assert re.findall('class="name"><b>(x.*?)<', page.html)[:4] == ["x1000", "x0", "x1", "x2"]
    assert "Not drawn: 960 channels (x63, " in page.text
    assert "the first 100 of 1,400 alerts" in page.text
    assert len(page.html) < 700_000


def test_what_the_model_says_of_itself_is_shown(recording):
    recording.feed(b"k", series(0, 10))
    model = stream_model().describe() | {"season": 288}
    model["detectors"][0] |= {"name": "d", "threshold_range": [4.5, 6.25]}
    model["channels"][1]["treatment"] = "as a rate"
    recording.tape.set_model(0, model)
    text = recording.page().text
    for phrase in ("a cycle of 288 samples", "threshold 5 90% interval 4.5 to 6.25", "b as a rate"):
        assert phrase in text


def test_failed_run_leaves_the_earlier_report(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with pytest.raises(ShiftwatchError, match="no rows"), writing_report(path, []):
        raise ShiftwatchError("no rows")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_replay_reports_each_file_and_prints_the_same_alerts(tmp_path):
    (tmp_path / "old").mkdir()
    files = [
        write_csv(tmp_path / "old" / "pump.csv", series(0, 60)),
        write_csv(tmp_path / "pump.csv", series(1, 700, [600])),
    ]
    (alert,) = json_lines(shiftwatch("replay", *files, "--report", tmp_path / "r.html"))
    assert [alert] == json_lines(shiftwatch("replay", *files))
    text = Page((tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert f"pump 1 alert {files[1]} 700 samples learned from 500 samples" in text
    assert f"pump never watched {files[0]} 60 samples" in text
    assert f"1 change sample {alert['index']} " in text


def test_calibration_reports_thresholds_and_warnings(tmp_path):
    rows = [f"long,{x}" for x in series(0, 600)[:, 0]] + [f"short,{n % 3}" for n in range(9)]
    (tmp_path / "two.csv").write_text("\n".join(["k,x", *rows]))
    flags = "--key", "k", "--arl", 1000, "--out", tmp_path / "m", "--report", tmp_path / "r.html"
    result = shiftwatch("calibrate", "--file", tmp_path / "two.csv", *flags)
    (model,) = json_lines(shiftwatch("models", "show", tmp_path / "m"))
    text = Page((tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert "Models 1 1 reference too short Reference samples 609" in text
    assert f"600 samples model {model['id']}" in text
    assert f"threshold {number(model['detectors'][0]['threshold'])}" in text
    assert next(line for line in result.stderr.splitlines() if "'short'" in line) in text


@pytest.mark.parametrize(
    ("call", "status", "complaint"),
    [
        ("replay {}/a.csv --report {}/no/r.html", 1, "cannot write"),
        ("replay {}/a.csv --report {}/a.csv", 2, "would overwrite"),
        ("calibrate --file {}/a.csv --out {}/m --report {}/no/r.html", 1, "cannot write"),
        ("calibrate --file {}/a.csv --out {}/m --report {}/m", 2, "would overwrite"),
    ],
)
def test_bad_path_fails_before_the_work(tmp_path, call, status, complaint):
    data = write_csv(tmp_path / "a.csv", series(1, 700, [600])).read_bytes()
    result = shiftwatch(*(w.replace("{}", str(tmp_path)) for w in call.split()), status=status)
    assert complaint in result.stderr
    assert not result.stdout
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [data]
