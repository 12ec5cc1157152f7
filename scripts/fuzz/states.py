"""A stream that goes on from a damaged state, baseline or model."""

import warnings
from collections.abc import Sequence
from functools import cache
from random import Random

from scripts.fuzz import fleet
from scripts.fuzz.fleet import Fleet, require
from scripts.fuzz.mutation import damaged
from worker.envelope import CorruptError
from worker.files.reader import FileRecord
from worker.models.stream_model import StreamModel

STATE, BASELINE = b"state/default/bad", b"baseline/default/bad"

# A warm-up that begins at any of the stops holds no part of the change.
_CHANGE = 300
_LEARNING, _QUIET, _CHANGED = 50, 150, 400


def case(rng: Random) -> str:
    """How the damage came out."""
    return check(rng.choice(fleet.PANELS), rng)


def check(panel: Sequence[str], rng: Random) -> str:
    """Raises unless the damage stays with its key, and that key recovers if it was noticed.

    Behind a valid checksum, a wrong value that a stream could have had cannot be noticed. It may
    cost that key its alerts, which the outcome `unnoticed and deaf` counts.
    """
    rule, companion = rng.choice(["relearn", "hold"]), rng.choice(["related", "cycle"])
    stop = 2 * rng.choice([_LEARNING, _QUIET, _CHANGED, _CHANGED])
    records, before = _records(companion), _run_until(tuple(panel), rule, companion, stop)
    after, part = Fleet(before.monitor), STATE
    if BASELINE in before.table:
        part = rng.choice([STATE, STATE, BASELINE, b"model"])
    after.table.update(before.table)
    if part == b"model":
        try:
            model = StreamModel.from_bytes(damaged(before.table[BASELINE], rng))
        except CorruptError:
            return "refused"
        after = Fleet(before.monitor, model)
        after.table.update(before.table)
    else:
        after.table[part] = damaged(before.table[part], rng)
    after.alerts += before.alerts
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        after.take(records[stop:])
    after.require_contained()
    # The first change counts if it is still to come: its hold may last through all the others.
    found = after.finds_a_pulse([at for at in (_CHANGE, *fleet.PULSES) if 2 * at > stop])
    if after.counts["corrupt_states"]:
        require(found, f"a later change is found by {panel}")
        return "refused"
    if after.counts["stream_failures"]:
        return "failed and restarted"
    return "harmless" if found else "unnoticed and deaf"


@cache
def _records(companion: str) -> list[FileRecord]:
    return fleet.beside_good(fleet.healthy(1, companion, (_CHANGE, *fleet.PULSES)))


@cache
def _run_until(panel: tuple[str, ...], rule: str, companion: str, stop: int) -> Fleet:
    return Fleet(fleet.monitor_for(panel, rule)).take(_records(companion)[:stop])
