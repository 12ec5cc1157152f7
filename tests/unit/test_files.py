import json

import pytest

from worker.errors import ShiftwatchError
from worker.files.options import FileOptions
from worker.files.reader import read_file

CLEAN = "time,a,b\n2026-03-01,1.5,2\n2026-03-02,,true\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="pump.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            (r.key, r.offset, json.loads(r.value)) for r in read_file(path, FileOptions(**options))
        ]

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ", "),
        CLEAN.replace("\n", ",\r\n") + ",,,\r\n",
        CLEAN.replace("time", "Timestamp"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
    ],
)
def test_csv_as_it_is_commonly_saved(read, content):
    assert read(content) == [
        (b"pump", 2, {"ts": "2026-03-01", "values": {"a": 1.5, "b": 2}}),
        (b"pump", 3, {"ts": "2026-03-02", "values": {"a": None, "b": 1}}),
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f.csv", "\nid,at,a,label\n7,5,1,0\n"),
        ("f.txt", '\n\n{"id": 7, "at": "5", "values": {"a": 1, "label": 0}}\n'),
    ],
)
def test_key_time_and_ignored_columns(read, name, content):
    found = read(content, name, key="id", time="at", ignore=("label",))
    assert found == [(b"7", 3, {"ts": "5", "values": {"a": 1}})]
    with pytest.raises(ShiftwatchError, match="'site' for --key"):
        read(content, name, key="site")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "no rows of data"),
        ("a,b\n", "no rows of data"),
        ("1.5,2.5\n3,4\n", "line 1: the first row holds numbers"),
        ("15,25\n3,4\n", "line 1: the first row holds numbers"),
        ('{\n "a": 1\n}', "one whole message on each line"),
        ("a,a\n1,2\n", "two columns are named 'a'"),
        ("a,b\n1,2\n1,2,3\n", "line 3: 3 cells under a header of 2"),
        ("Pump log\na,b\n1,2\n", "line 2: .* the first row must name every column"),
        ("a;b\n1,5;2\n", "line 2: '1,5' in 'a' is not a plain number"),
        ("a\n1,5\n", "'1,5' in 'a' is not a plain number"),
        ('a,b\n"1,2\n', "not valid CSV"),
        ("°C\n1\n".encode("cp1252"), "not UTF-8 text"),
        ("a\n1\n".encode("utf-16-le"), "not text"),
    ],
)
def test_file_that_cannot_be_read_safely_is_refused(read, content, complaint):
    with pytest.raises(ShiftwatchError, match=complaint):
        read(content)


@pytest.mark.parametrize("text", ["north", "01.03.2026", "10.0.0.1", "12:30"])
def test_text_is_named_once_and_stops_nothing(read, caplog, text):
    assert len(read(f"a,b\n1,{text}\n2,{text}\n")) == 2
    assert len(caplog.messages) == 1
    assert "line 2: text in 'b' is ignored" in caplog.text


@pytest.mark.parametrize(
    ("time", "warning"), [("01/03/2026", "no times"), ("46082.5", "is read as 1970-01-01")]
)
def test_doubtful_time_is_named(read, caplog, time, warning):
    read(f"time,a\n{time},1\n")
    assert warning in caplog.text
