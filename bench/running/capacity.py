"""The cores and the memory that this process may use, which in a container are not the host's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
_CPUS = Path("/sys/devices/system/cpu")


def usable_cores() -> int:
    """Physical cores, within this process's affinity and its control groups' CPU quotas."""
    allowed = _allowed_cores() if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores = [allowed or 1, psutil.cpu_count(logical=False) or math.inf]
    for group in _control_groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(share := _numbers(group / "cpu.max") or version_1) == 2:
            quota, period = share
            cores.append(quota // period)
    return max(1, int(min(cores)))


def usable_memory_bytes() -> int:
    """The machine's memory, or the lowest limit of this process's control groups."""
    limits = [psutil.virtual_memory().total]
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limits)


def _allowed_cores() -> int:
    """The physical cores in this process's affinity, which lists each hyperthread of a core."""
    siblings = "topology/thread_siblings_list"  # the same text for all threads of one core
    return len({_text(_CPUS / f"cpu{cpu}" / siblings) or cpu for cpu in os.sched_getaffinity(0)})


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, whose limits hold too."""
    for line in _text(_MEMBERSHIPS).splitlines():
        _, controllers, group = line.split(":", 2)
        # Version 2 has one tree, and names no controller. Version 1 has a tree for each.
        if not controllers or controller in controllers.split(","):
            tree = _CGROUPS / controller if controllers else _CGROUPS
            own = PurePosixPath(group.lstrip("/"))
            yield from (tree / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """The positive numbers in a file, which leaves out both ways to say no limit: max and -1."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word) > 0]


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""
