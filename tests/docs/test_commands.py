"""Every command in a block runs as written, but for the addresses, or is listed with a reason."""

import re
from contextlib import closing

import pytest

from tests.docs.exemptions import EXEMPTIONS, is_exempt
from tests.docs.output import json_values, outline
from tests.docs.pages import PAGES, ROOT, Piece, blocks, is_log_line, shell_commands
from tests.docs.terminal import Reader
from tests.support.broker import free_ports, running_broker
from tests.support.data import series, write_csv
from tests.support.deployment import wait_until

BROKER = "localhost:9092"
FIRST, MONITORING = "docs/first-alert.md", "docs/monitoring.md"


def to_run(page):
    return [command for command in shell_commands(page) if not is_exempt(command)]


OTHERS = [page for page in PAGES if to_run(page) and page not in (FIRST, MONITORING)]
ONLINE = [page for page in OTHERS if any(BROKER in command.text for command in to_run(page))]
OFFLINE = [page for page in OTHERS if page not in ONLINE]


def follow(page, folder, places=None):
    with closing(Reader(folder, places)) as reader:
        for command in to_run(page):
            reader.type(command)
        reader.interrupt()


def write_recordings(folder):
    """The files that the pages take their reader to have."""
    write_csv(folder / "healthy.csv", series(0, 1000))
    write_csv(folder / "cavitation.csv", series(1, 100, steps=[0]))
    write_csv(folder / "last-week.csv", series(2, 300, steps=[200]))
    write_csv(folder / "pump.csv", series(3, 700, steps=[600]))
    (folder / "export.csv").write_text("time,flow\n09/03/2020 10:22:21,1.5\n")


def follow_monitoring(folder, places):
    """That page asks a running worker. Of the answers that it shows, the fields must be real."""

    def prepare(text, **variables):
        return reader.type(Piece(MONITORING, 0, text), **variables)

    with closing(Reader(folder, places)) as reader:
        prepare(
            f"shiftwatch produce pump.csv --stream pump-17 --bootstrap {BROKER} --topic sensors"
        )
        worker = prepare(
            f"shiftwatch run --http-port 8080 --bootstrap {BROKER} --topic sensors --data-dir new",
            SHIFTWATCH_HTTP_STREAMS="true",
            SHIFTWATCH_LOG_FORMAT="json",
        )
        view = "curl -s 'http://localhost:8080/stream?key=pump-17'"
        wait_until(lambda: '"learned"' in prepare(view).output, "the stream")
        for command in to_run(MONITORING):
            answer = reader.type(command._replace(shown=None)).output
            assert outline(json_values(answer)) == outline(json_values(command.shown.text))
        scrape = prepare("curl -s http://localhost:8080/metrics").output
        reader.interrupt()
    named = set(re.findall(r"shiftwatch_\w+", (ROOT / MONITORING).read_text()))
    assert named == set(re.findall(r"^# TYPE (shiftwatch_\w+)", scrape, re.MULTILINE))
    (line,) = [block for block in blocks(MONITORING) if is_log_line(block)]
    assert outline(json_values(line.text)) in map(outline, json_values(worker.output))


def test_pages_that_need_a_broker(tmp_path_factory):
    """One test, since the other pages take for granted the topics that the first alert leaves."""
    folder, (port,) = tmp_path_factory.mktemp("reader"), free_ports(1)
    with running_broker(tmp_path_factory.mktemp("kafka")) as broker:
        places = {
            BROKER: broker,
            "localhost:8080": f"127.0.0.1:{port}",
            "--http-port 8080": f"--http-port {port}",
        }
        follow(FIRST, folder, places)
        write_recordings(folder)
        for page in ONLINE:
            follow(page, folder, places)
        follow_monitoring(folder, places)


@pytest.mark.parametrize("page", OFFLINE)
def test_pages_that_need_files_alone(page, tmp_path):
    write_recordings(tmp_path)
    follow(page, tmp_path)


def test_every_block_is_of_a_kind_that_is_tested_or_is_exempt():
    tested = "sh", "yaml", "json", "python", "promql"
    others = [block for block in blocks() if block.language not in tested]
    assert [str(block) for block in others if not is_exempt(block)] == []


def test_every_exemption_is_needed():
    pieces = [*(block for block in blocks() if block.language != "sh"), *shell_commands()]
    assert [e.start for e in EXEMPTIONS if not any(map(e.covers, pieces))] == []


@pytest.mark.parametrize(
    ("text", "shown", "complaint"),
    [
        ("unheard-of --version", None, "neither run nor found"),
        ("head pump.csv | unheard-of", None, "neither run nor found"),
        ("head kafka.example.com:9092", None, "not the test's own"),
        ("head http://example.com/", None, "not the test's own"),
        ("head missing.csv", None, "missing.csv"),
        ("head -n 1 pump.csv", "a,b,d", "a,b,c"),
    ],
)
def test_wrong_block_fails(tmp_path, text, shown, complaint):
    write_recordings(tmp_path)
    command = Piece("page", 1, text, "sh", shown and Piece("page", 2, shown, "text"))
    with closing(Reader(tmp_path)) as reader, pytest.raises(AssertionError, match=complaint):
        reader.type(command)
