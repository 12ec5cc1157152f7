"""How many cores this process may use."""

import math
import os
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """Those of its affinity, or fewer under a control group's quota, as in a pod with a limit."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, math.ceil(min([cores, *map(_quota, _groups(root))])))


def _groups(root: Path) -> list[Path]:
    """The folders of its groups and of all above them. A container may see only the topmost."""
    try:
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return []
    folders = []
    for line in lines:
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            group = PurePosixPath(name.lstrip("/"))
            mount = root / "sys/fs/cgroup" / ("cpu" if controllers else "")
            folders += [mount / part for part in (group, *group.parents)]
    return folders


def _quota(group: Path) -> float:
    """In cores, from the files of either version of control groups."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        try:
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
        except (OSError, ValueError):
            continue  # the other version, or "max"
        if quota > 0 and period > 0:
            return quota / period
    return math.inf
