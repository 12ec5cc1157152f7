"""Only a member that is known to be dead is taken out of the group."""

import asyncio
import shutil
from types import SimpleNamespace

import pytest
from aiokafka.errors import KafkaConnectionError, MemberIdRequired
from aiokafka.protocol.group import JoinGroupRequest, LeaveGroupRequest

from worker.faust_bridge import succession
from worker.faust_bridge.succession import Succession


def joined(folder, member, *, refusal=None):
    """A worker that has joined, and the members that it has made leave."""
    evicted = []

    async def send(node, request, group):
        if isinstance(request, LeaveGroupRequest):
            evicted.append(request._member_id)
            if refusal:
                raise refusal
        return SimpleNamespace(error_code=MemberIdRequired.errno, member_id=member)

    worker, client = Succession(folder, "app"), SimpleNamespace(send=send)
    worker.follow(client)
    for _ in range(2):
        asyncio.run(client.send(1, JoinGroupRequest("app", 1, 1, "", None, "", []), group=1))
    return worker, evicted


@pytest.mark.parametrize("refusal", [None, KafkaConnectionError])
def test_each_worker_evicts_its_dead_predecessor_once(tmp_path, refusal):
    for member, dead in [("the first", []), ("second", ["the first"]), ("third", ["second"])]:
        worker, evicted = joined(tmp_path, member, refusal=refusal)
        worker.close()
        assert evicted == dead


def test_live_worker_is_evicted_neither_from_its_directory_nor_from_a_copy(tmp_path):
    (folder := tmp_path / "data").mkdir()
    live, _ = joined(folder, "live")
    assert joined(folder, "beside")[1] == []
    assert joined(shutil.copytree(folder, tmp_path / "copy"), "copied")[1] == []
    live.close()
    assert joined(folder, "next")[1] == ["live"]


def test_disk_image_under_another_kernel_evicts_nobody(tmp_path, monkeypatch):
    joined(tmp_path, "elsewhere")[0].close()
    (other := tmp_path / "boot").write_text("another")
    monkeypatch.setattr(succession, "_BOOT_ID", other)
    assert joined(tmp_path, "cloned")[1] == []


def test_damaged_or_unusable_file_does_not_prevent_a_join(tmp_path):
    (tmp_path / "app.member").write_bytes(b"\xff" * 9999)
    assert joined(tmp_path, "one")[1] == []
    assert joined(tmp_path / "missing", "two")[1] == []
