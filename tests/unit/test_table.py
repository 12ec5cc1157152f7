from types import SimpleNamespace

import pytest
from faust.stores.rocksdb import RocksDBOptions
from numpy.random import default_rng

from worker.errors import ShiftwatchError
from worker.faust_bridge.table import TableLostError, TablePartition

ENTRIES = [(b"state/%03d" % i, default_rng(i).bytes(2000)) for i in range(200)]


@pytest.fixture
def faust_table(tmp_path):
    store = SimpleNamespace(
        rocksdb_options=RocksDBOptions(), partition_path=lambda _: tmp_path / "a lock of.db"
    )
    table = TablePartition(faust_table := SimpleNamespace(data=store), 0)
    table.write(ENTRIES, 7)
    table.close()
    return faust_table


def test_entries_and_offset_outlast_a_close(faust_table):
    table = TablePartition(faust_table, 0)
    assert (list(table.scan(b"state/")), table.next_offset) == (ENTRIES, 7)


def test_second_user_of_a_folder_is_refused_and_deletes_nothing(faust_table):
    first = TablePartition(faust_table, 0)
    with pytest.raises(ShiftwatchError, match="give each its own --data-dir"):
        TablePartition(faust_table, 0)
    first.close()
    assert TablePartition(faust_table, 0).next_offset == 7


@pytest.mark.parametrize(
    "read", [lambda t: list(t.scan(b"state/")), lambda t: [t.get(key) for key, _ in ENTRIES]]
)
def test_damaged_block_is_never_taken_for_absent_keys(faust_table, tmp_path, read):
    (path,) = tmp_path.rglob("*.sst")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    table = TablePartition(faust_table, 0)
    with pytest.raises(TableLostError):
        read(table)
    assert TablePartition(faust_table, 0).next_offset == 0


def test_any_one_file_may_be_lost_or_overwritten(faust_table, tmp_path):
    for kind in {path.name[:4] for path in tmp_path.glob("*/*")}:
        for damage in (lambda path: path.unlink(), lambda path: path.write_bytes(b"\xff" * 99)):
            for path in tmp_path.glob(f"*/{kind}*"):
                damage(path)
            table = TablePartition(faust_table, 0)
            assert (list(table.scan(b"state/")), table.next_offset) in [(ENTRIES, 7), ([], 0)]
            table.write(ENTRIES, 7)
            table.close()
