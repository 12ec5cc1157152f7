"""Files as people save them."""

import json
import os
import pty
import subprocess
import sys
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.commands import clean_environment, shiftwatch
from worker.errors import ShiftwatchError
from worker.files.options import FileOptions
from worker.files.reader import read_file
from worker.pipeline.times import parse_time
from worker.text import time_text

HEADER = "time,a,b\n"
BODY = "2026-03-01,1.5,2\n2026-03-02,,true\n"
CLEAN = HEADER + BODY
MESSAGES = [
    {"ts": "2026-03-01", "values": {"a": 1.5, "b": 2}},
    {"ts": "2026-03-02", "values": {"a": None, "b": 1}},
]
JSON_LINES = "".join(json.dumps(message) + "\n" for message in MESSAGES)


@pytest.fixture
def read(tmp_path):
    def read(content, name="pump.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            (r.key, r.offset, json.loads(r.value)) for r in read_file(path, FileOptions(**options))
        ]

    return read


def messages(records):
    return [message for _, _, message in records]


def column(records, name="a"):
    return [message["values"][name] for message in messages(records)]


def times(records):
    return [time_text(parse_time(message["ts"])) for message in messages(records)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("1.5", '"1,5"'),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n") + ",,,\r\n",
        CLEAN.replace("time", "Date Time"),
        CLEAN.replace("time", "Zeit"),
        CLEAN.replace("time", ""),
        "# " + CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
    ],
)
def test_csv_as_it_is_commonly_saved(read, caplog, content):
    assert read(content) == [(b"pump", 2, MESSAGES[0]), (b"pump", 3, MESSAGES[1])]
    assert not caplog.messages


@pytest.mark.parametrize(
    ("content", "lines", "warning"),
    [
        ("Pump log; hall 2\n\n" + CLEAN, [4, 5], "line 3: the header is taken to be this line"),
        ("Log,,\nSerial,1234,\nDate,2026-03-05,\n" + CLEAN, [5, 6], "line 4: the header"),
        ("When,Inlet,Outlet\n" + CLEAN, [3, 4], "line 2: the header"),
        ("```csv\n" + CLEAN + "```\n", [3, 4], "line 2: the header"),
        ("sep=:\n" + CLEAN.replace(",", ":"), [3, 4], ""),
        (HEADER + "UTC,bar,°C\n" + BODY, [3, 4], "line 2: the row that starts with 'UTC' is"),
        (HEADER + "# one, two, 3, 4\n" + BODY, [3, 4], "starts with '# one' is skipped"),
        (CLEAN + "Total,1.5,3\n", [2, 3], "line 4: the row that starts with 'Total' is"),
        (CLEAN + "Yhteensä,1.5,3\n,1.5,3\nEnd\n", [2, 3], "line 5: the row that starts"),
        (CLEAN.replace("2\n", "2\n\ufeff" + HEADER, 1), [2, 4], ""),
    ],
)
def test_rows_around_the_data_are_skipped(read, caplog, content, lines, warning):
    assert [record[1:] for record in read(content)] == list(zip(lines, MESSAGES, strict=True))
    assert warning in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "a\n1.5\n2.5\n",
        "a\n1,5\n2,5\n",
        "Pump log\na\n1.5\n2.5\n",
        "a,b\n1.5,1\n2.5,1\nTotal,2\n",
        "site,a\nmax,1.5\nnorth,2.5\nTotal,4\n",
        "  a    b\n1.5    1\n2.5   10\n",
        "# a b\n1.5 1\n2.5 10\n",
        '"p,\n(bar)";a\n1;1,5\n2;2,5\n',
        "a,b\nbar,m/s\n1.5,1\n2.5,1\n",
        "| a | b |\n|---|---|\n| 1.5 | 1 |\n| 2.5 | 1 |\n",
        "time,a\n2026-03-01,1.5\n,2.5\n2026-03-03,\n",
    ],
)
def test_other_tables(read, content):
    assert [value for value in column(read(content)) if value is not None] == [1.5, 2.5]


def test_names_that_are_numbers(read):
    assert column(read(",0,1\n0,1.5,2\n"), "0") == [1.5]
    assert column(read("400,410\n1.5,2\n", header_line=1), "400") == [1.5]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((cell, 1234.5) for cell in ("1,234.5", "1.234,5", "1\u202f234,5", "1'234.5", "$1234.5")),
        *((cell, -1.5) for cell in ("(1.5)", "1,5-", "\u22121.5", "-1,5E+00", "-150%")),
        ("12,34,567", 1234567),
        ("0,123", 0.123),
        ("\uff11.\uff15", 1.5),
        ("N/A", None),
        ("NaN", None),
        ("WAHR", 1),
    ],
)
def test_spellings_of_a_number(read, cell, value):
    assert column(read(f"a;b\n{cell};1\n")) == [value]


def test_doubtful_number_follows_the_file_or_the_flag(read, caplog):
    doubtful = "a;b\n" + "1.234;1\n" * 300
    assert column(read(doubtful + "1.5;1\n"))[0] == 1.234
    assert column(read(doubtful, decimal=","))[0] == 1234
    assert column(read(doubtful.replace(";", ",")))[0] == 1.234
    assert not caplog.messages
    assert column(read(doubtful + "1;0,5\n"))[0] == 1234
    assert "line 2: '1.234' in 'a' is read as 1234" in caplog.text


@pytest.mark.parametrize(
    "cell",
    [
        "25/03/2026 14:05",
        "3/25/2026 2:05:00 PM",
        "3/25/26 2:05 p.m.",
        "25.03.2026 14:05:00,000",
        "25.03.26 14.05.00",
        "25-03-2026, 15:05 +0100",
        "2026/03/25 14:05:00",
        "2026-3-25 14:05 UTC",
        "2026-03-25 14.05.00",
        "2026年3月25日 14:05",
        "25-Mar-26 14:05",
        "March 25th, 2026 9:05 AM GMT-5",
        "Wed Mar 25 14:05:00 2026",
        "25/Mar/2026:14:05:00 +0000",
        "20260325140500",
        "20260325T140500Z",
        "46106,5868055556",
        "1774447500",
        "1774447500,0",
        "1.7744475E+12",
    ],
)
def test_spellings_of_a_time(read, cell):
    assert times(read(f"datetime;a\n{cell};1\n")) == ["2026-03-25T14:05:00Z"]


@pytest.mark.parametrize(
    ("header", "flag"), [("Date,Time", None), ("Datum,Uhr", None), ("d,t", "d,t")]
)
def test_date_and_time_in_two_columns(read, header, flag):
    assert messages(read(f"{header},a\n25/03/2026,12:05 AM,1\n", time=flag)) == [
        {"ts": "2026-03-25T00:05:00", "values": {"a": 1}}
    ]


def test_doubtful_time_follows_the_file_or_the_flag(read):
    doubtful = "time,a\n" + "01/02/2026,1\n" * 300
    assert times(read(doubtful + "13/02/2026,1\n"))[0] == "2026-02-01T00:00:00Z"
    assert times(read(doubtful + "01/13/2026,1\n"))[0] == "2026-01-02T00:00:00Z"
    assert times(read(doubtful, date_order="mdy"))[0] == "2026-01-02T00:00:00Z"
    assert times(read("time,a\n46082.5,1\n", time_unit="days")) == ["2026-03-01T12:00:00Z"]
    assert times(read("time,a\n1500,1\n", time_unit="ms")) == ["1970-01-01T00:00:01.500000Z"]


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        (["01.03.2026"], "'01.03.2026' is read as 2026-03-01"),
        (["soon"], "line 2: 'soon' in 'time' is not a date"),
        (["25/03/2026 14:05 CET"], "is not a date"),
        (["12.5"], "is read as 1970-01-01"),
        ([f"2026-03-{day}" for day in range(25, 10, -1)], "the times run backwards"),
    ],
)
def test_doubtful_time_is_named(read, caplog, cells, warning):
    assert len(read("time,a\n" + "".join(f"{cell},1\n" for cell in cells))) == len(cells)
    assert warning in caplog.text


def test_code_pages(read, caplog):
    assert column(read("напор\n1\n".encode("cp1251"), encoding="cp1251"), "напор") == [1]
    assert not caplog.messages
    assert column(read("°C\n1\n".encode("cp1252")), "°C") == [1]
    assert "line 1: not UTF-8, so read as Windows-1252, which gives '°C'" in caplog.text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f.csv", "\nid,at,a,label\n7,5,1,0\n"),
        ("f.csv", "\nID,At ,a,LA BEL\n7,5,1,0\n"),
        ("f.txt", '\n\n{"id": 7, "at": "5", "values": {"a": 1, "label": 0}}\n'),
        ("f.txt", '\n\n{"Id": 7, "AT": "5", "values": {"a": 1, "Label": 0}}\n'),
    ],
)
def test_key_time_and_ignored_columns(read, name, content):
    found = read(content, name, key="id", time="at", ignore=("label",))
    assert found == [(b"7", 3, {"ts": "5", "values": {"a": 1}})]
    with pytest.raises(ShiftwatchError, match="'site' for --key"):
        read(content, name, key="site")


def test_column_takes_the_spelling_of_the_settings(read):
    found = read("Flow Rate,MODE\n1,max\n,on\n", spellings=("flow_rate",), categorical=("mode",))
    assert (column(found, "flow_rate"), column(found, "mode")) == ([1, None], ["max", "on"])
    with pytest.raises(ShiftwatchError, match="could be 'Ab' or 'AB'"):
        read("Ab,AB\n1,2\n", ignore=("ab",))


@pytest.mark.parametrize(
    "content",
    [
        JSON_LINES.encode("utf-16"),
        f"```json\n// exported\n{JSON_LINES}```\n",
        JSON_LINES.replace("1.5", '"1,5"'),
        JSON_LINES.replace("2026-03-01", "1 Mar 2026"),
        JSON_LINES.replace("\n", ",\n"),
        json.dumps(MESSAGES),
        json.dumps(MESSAGES, indent=2),
        "\n".join(json.dumps(message, indent=2) for message in MESSAGES),
    ],
)
def test_json_as_it_is_commonly_saved(read, content):
    first, second = found = read(content, "pump.txt")
    assert messages(found) == MESSAGES
    assert first[1] < second[1]


def test_json_line_that_needs_no_edit_keeps_its_bytes(tmp_path):
    lines = [b'{"ts":1,  "a":"1.234", "b":"x"}', b"[1, 2]", b"71.3", b"junk"]
    (tmp_path / "f.jsonl").write_bytes(b"\n".join(lines))
    assert [record.value for record in read_file(tmp_path / "f.jsonl", FileOptions())] == lines


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "no rows of data"),
        ("a,b\n", "no rows of data"),
        ("1.5,2.5\n3,4\n", "line 1: no row above the numbers names the columns"),
        ("15,25\n3,4\n", "line 1: no row above the numbers"),
        ("2026-03-01 12:00;1\n2026-03-01 12:01;2\n", "line 1: no row above the numbers"),
        ("a,a\n1,2\n", "two columns are named 'a'"),
        ("a,b\n1,2\n1,2,3\n", "line 3: 3 cells under a header of 2"),
        ("a b c\n1 2 3\n1   3\n", "line 3: 2 cells under a header of 3"),
        ('a,b\n"1,2\n', "line 2: not valid CSV"),
        ("a;b\n1.234;2\n", r"line 2: '1.234' in 'a' could be 1.234 \(--decimal point\) or 1234 "),
        ('a,b\n"1,234",2\n', "'1,234' in 'a' could be"),
        ("a;b\n1.5;2\n1,5;2\n", "line 3: '1,5' in 'a' is not a number with a decimal point"),
        ("time,a\n01/02/2026,1\n", r"line 2: '01/02/2026' could be 2026-02-01 \(--date-order dmy"),
        ("time,a\n13/02/2026,1\n02/14/2026,1\n", "line 3: .* not a date in the order dmy"),
        ("time,a\n46082.5,1\n", "could be 2026-03-01 in a spreadsheet .* or seconds"),
        ("напор\n1\n".encode("cp1251"), "line 1: .* is not UTF-8; .* --encoding"),
        ("a\n1\n".encode("utf-16")[:-1], "damaged"),
        (b"PK\3\4\0\0", "a workbook or an archive"),
        (json.dumps(MESSAGES, indent=2)[:-9], "the file ends before this object does"),
        (json.dumps({"rows": MESSAGES}, indent=2), "'rows' looks like a list of samples"),
    ],
)
def test_file_that_cannot_be_read_safely_is_refused(read, content, complaint):
    with pytest.raises(ShiftwatchError, match=complaint):
        read(content)


@pytest.mark.parametrize("text", ["north", "01.03.2026", "192.168.100.101", "12:30", "2026_01"])
def test_text_is_named_once_and_stops_nothing(read, caplog, text):
    assert column(read(f"a,b\n1,{text}\n2,{text}\n"), "b") == [text, text]
    assert len(caplog.messages) == 1
    assert "line 2: text in 'b' is ignored" in caplog.text


@pytest.fixture
def large(tmp_path):
    """4 MB, whose last row alone settles the order of its dates and its decimal mark."""
    rows = f"01/02/2026;1,234;{'x' * 200}\n" * 20_000
    (tmp_path / "large.csv").write_text(f"time;a;note\n{rows}13/02/2026;1,5;x\n")
    return tmp_path / "large.csv"


def test_large_file_streams_and_reports_its_bytes(large):
    reports = []
    tracemalloc.start()
    try:
        count = sum(1 for _ in read_file(large, FileOptions(), reports.append))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert count == 20_001
    assert peak < 1e6
    assert reports[9] == pytest.approx(large.stat().st_size / 2, rel=0.01)


def test_pipe_is_read_once():
    reading, writing = os.pipe()
    os.write(writing, b"time;a\n01/02/2026;1,234\n13/02/2026;1,5\n")
    os.close(writing)
    first, _ = read_file(Path(f"/dev/fd/{reading}"), FileOptions(), print)
    os.close(reading)
    assert json.loads(first.value) == {"ts": "2026-02-01", "values": {"a": 1.234}}


def test_bar_is_shown_on_a_terminal_alone(large):
    program = (
        "import sys, pathlib; from worker.cli.output import FileOptions, file_records\n"
        "with file_records(pathlib.Path(sys.argv[1]), FileOptions(), quiet=True) as records:\n"
        "    print(sum(1 for _ in records))"
    )
    call = [sys.executable, "-c", program, large]
    environment = clean_environment(TERM="xterm", COLUMNS="100")
    piped = subprocess.run(call, capture_output=True, env=environment)
    assert (piped.stdout, piped.stderr) == (b"20001\n", b"")
    screen, terminal = pty.openpty()
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # as Linux ends a terminal's output
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert run.stdout.read() == b"20001\n"
    os.close(screen)
    assert b"Reading large.csv" in shown
    assert b"/4.4 MB" in shown


@pytest.mark.parametrize(
    ("flag", "value", "complaint"),
    [("--encoding", "hex", "is not an encoding"), ("--separator", "::", "give one character")],
)
def test_wrong_flag_is_named(large, flag, value, complaint):
    assert complaint in shiftwatch("replay", large, flag, value, status=2).stderr


def test_progress_ends_at_the_size_of_the_file(tmp_path):
    path, reported = tmp_path / "short.csv", []
    path.write_text("a,b\n" + "1.5,2\n" * 100)
    assert len(list(read_file(path, FileOptions(), reported.append))) == 100
    assert reported[-1] == path.stat().st_size
