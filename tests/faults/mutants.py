"""Checkpoints with a step removed or out of order, and the faults that must expose each."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from worker.kafka import changelog
from worker.service.checkpoint import Checkpointer
from worker.service.ownership import Ownership
from worker.service.store import Store


class Mutant(NamedTuple):
    apply: Callable[[], None]
    faults: tuple[str, ...]
    complaint: str
    """A pattern for what the harness must say."""


def slices_in_order(*names):
    async def write_slice(writer, changes):
        steps = {
            "alerts": writer._outbox.confirm,
            "ownership": writer._ownership.confirm,
            "changelog": lambda: writer._store.append(changes),
            "rocksdb": lambda: writer._store.keep(changes),
        }
        for name in names:
            if waiting := steps[name]():
                await waiting

    return lambda: setattr(Checkpointer, "_write_slice", write_slice)


def commit_first():
    write = Checkpointer.write

    async def early(writer, caches, marker, pace):
        await writer._ownership.advance(marker.position)
        await write(writer, caches, marker, pace)

    Checkpointer.write = early


def no_commit():
    Ownership.advance = lambda *_: asyncio.sleep(0)


def no_changelog():
    Store.append = lambda *_: asyncio.sleep(0)


def no_fence():
    async def append(log, changes, at):
        receipts = changelog.Receipts()
        for key, value in changes:
            log._sender.post(log._topic, key, value, receipts, partition=log._partition)
        await log._sender.confirm(receipts)
        return True

    changelog.Changelog.append = append
    Store.knows = lambda *_: True


WRONG = r"\d+ (alerts|states) "
MUTANTS = {
    "alerts_not_awaited": Mutant(
        slices_in_order("ownership", "changelog", "rocksdb"),
        ("kill_before_rocksdb",) * 5,
        r"\d+ alerts are missing",
    ),
    "alerts_after_changelog": Mutant(
        slices_in_order("ownership", "changelog", "alerts", "rocksdb"),
        ("kill_before_rocksdb",) * 5,
        r"\d+ alerts are missing",
    ),
    "no_ownership_check": Mutant(
        slices_in_order("alerts", "changelog", "rocksdb"),
        ("freeze_before_alerts",),
        "wrote to the changelog after",
    ),
    "no_changelog": Mutant(no_changelog, ("lose_disk",), WRONG),
    "no_fence": Mutant(no_fence, ("freeze_before_changelog",) * 2, WRONG),
    "no_rocksdb": Mutant(
        slices_in_order("alerts", "ownership", "changelog"),
        ("rest",) * 4,
        WRONG + "|this is not a Shiftwatch model",  # a stored baseline is read back at an alert
    ),
    "rocksdb_before_changelog": Mutant(
        slices_in_order("alerts", "ownership", "rocksdb", "changelog"),
        ("kill_before_changelog",) * 6,
        WRONG,
    ),
    "no_commit": Mutant(no_commit, (), "timed out waiting for the group's offsets"),
    "commit_first": Mutant(commit_first, ("kill_after_commit",), WRONG),
}
