"""The short run. scripts/faults has the long one."""

import re

import pytest

from tests.faults.clusters import cluster
from tests.faults.faults import STEPS, disturb
from tests.faults.mutants import MUTANTS
from tests.faults.run import Run

pytestmark = pytest.mark.timeout(600)

OUTAGE = 4  # seconds, which is twice the session


def assert_undisturbed(folder, faults, size=1):
    with cluster(folder, size) as nodes, Run(nodes, folder, 1, OUTAGE) as run:
        wrong, compared = disturb(run, faults)
    assert wrong == []
    assert min(compared[what] for what in ("alerts", "dead_letters", "states")) > 20
    return compared


def test_kill_at_each_step_of_a_checkpoint_or_of_a_switch_changes_nothing(tmp_path):
    faults = [*(f"kill_{step}" for step in STEPS), "kill_after_switch", "reset_and_kill"]
    compared = assert_undisturbed(tmp_path, faults)
    assert compared["repeats"] > 0
    assert compared["switches"] > 0


def test_bad_disks_refusals_and_compaction_change_nothing(tmp_path):
    faults = ["corrupt_tables", "fill_disk", "refuse_alerts", "restore_from_compacted"]
    assert_undisturbed(tmp_path, [*faults, "restart_broker"])


def test_frozen_joining_and_idle_workers_change_nothing(tmp_path):
    faults = ["freeze_before_changelog", "kill_beside_an_idle_worker"]
    assert assert_undisturbed(tmp_path, faults)["strays"] > 0


def test_lost_leader_changes_nothing(tmp_path):
    assert_undisturbed(tmp_path, ["lose_leader"], size=3)


@pytest.mark.parametrize("name", ["no_changelog", "commit_first"])
def test_harness_catches_a_wrong_checkpoint(tmp_path, name):
    with cluster(tmp_path, 1) as nodes, Run(nodes, tmp_path, 1, OUTAGE, name) as run:
        wrong, _ = disturb(run, MUTANTS[name].faults)
    assert re.search(MUTANTS[name].complaint, "\n".join(wrong))
