import asyncio
import shutil
from functools import partial

import pytest
from numpy.random import default_rng

from tests.support.deployment import wait_until
from worker.errors import ShiftwatchError
from worker.faust_bridge.rocks import Rocks
from worker.faust_bridge.table import TableLostError, TablePartition

ENTRIES = [(b"state/%03d" % i, default_rng(i).bytes(2000)) for i in range(200)]


@pytest.fixture
def reopen(tmp_path):
    reopen = partial(TablePartition, Rocks(), tmp_path / "a lock of.db", None)
    table = reopen()
    table.write(ENTRIES, 7)
    table.close()
    return reopen


def test_entries_and_offset_outlast_a_close(reopen):
    table = reopen()
    assert (list(table.scan(b"state/")), table.next_offset) == (ENTRIES, 7)


def test_second_user_of_a_folder_is_refused_and_deletes_nothing(reopen):
    first = reopen()
    with pytest.raises(ShiftwatchError, match="give each its own --data-dir"):
        reopen()
    first.close()
    assert reopen().next_offset == 7


@pytest.mark.parametrize(
    "read", [lambda t: list(t.scan(b"state/")), lambda t: [t.get(key) for key, _ in ENTRIES]]
)
def test_damaged_block_is_never_taken_for_absent_keys(reopen, tmp_path, read):
    (path,) = tmp_path.rglob("*.sst")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    table = reopen()
    with pytest.raises(TableLostError):
        read(table)
    assert reopen().next_offset == 0


def test_any_one_file_may_be_lost_or_overwritten(reopen, tmp_path):
    for kind in {path.name[:4] for path in tmp_path.glob("*/*")}:
        for damage in (lambda path: path.unlink(), lambda path: path.write_bytes(b"\xff" * 99)):
            for path in tmp_path.glob(f"*/{kind}*"):
                damage(path)
            table = reopen()
            assert (list(table.scan(b"state/")), table.next_offset) in [(ENTRIES, 7), ([], 0)]
            table.write(ENTRIES, 7)
            table.close()


def after_a_crash(folder):
    """What a process that was killed now would leave."""
    copy = folder.with_name("copy")
    shutil.rmtree(copy, ignore_errors=True)
    table = TablePartition(Rocks(), shutil.copytree(folder, copy), None)
    found = table.next_offset, len(list(table.scan(b"state/")))
    table.close()
    return found


def test_offset_never_outlasts_a_crash_that_its_entries_do_not(tmp_path):
    table = TablePartition(Rocks(), folder := tmp_path / "table", None)
    table.write(ENTRIES[:1], 1)
    table.write(ENTRIES[1:-2], 198)  # too large for the write-ahead log
    table.write(ENTRIES[-2:-1], 199)
    assert after_a_crash(folder) == (1, 1)
    table.settle()
    asyncio.run(table.wait_for_room())
    wait_until(lambda: len(list(folder.glob("*.log"))) == 1, "the old log to go")
    assert after_a_crash(folder) == (199, 199)
    table.write(ENTRIES[-1:], 200)
    assert after_a_crash(folder) == (200, 200)


def test_reopened_table_uses_the_shared_cache(reopen):
    rocks, table = reopen.args[0], reopen()
    before = rocks._cache.get_usage()
    assert [table.get(key) for key, _ in ENTRIES] == [value for _, value in ENTRIES]
    assert rocks._cache.get_usage() > before + 300_000


def test_failed_flush_is_raised_by_a_write_and_never_waited_for(tmp_path):
    table = TablePartition(Rocks(), folder := tmp_path / "table", None)
    table.write(ENTRIES, 1)
    for number in range(50):
        (folder / f"{number:06}.sst").symlink_to("/dev/full")
    table.settle()
    asyncio.run(table.wait_for_room())
    with pytest.raises(ShiftwatchError, match="No space left"):
        table.write(ENTRIES, 2)
