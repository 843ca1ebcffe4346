"""The cores and memory that this process may use. In a container they are less than the host's."""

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
    """How many physical cores this process may run on. Its affinity counts each hyperthread."""
    siblings = "topology/thread_siblings_list"  # the same text for all threads of one core
    return len({_text(_CPUS / f"cpu{cpu}" / siblings) or cpu for cpu in os.sched_getaffinity(0)})


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group, and of its parents, whose limits also apply."""
    for line in _text(_MEMBERSHIPS).splitlines():
        _, controllers, group = line.split(":", 2)
        # Control groups of version 2 have one tree of folders, and their line names no controller.
        # Version 1 has a tree for each controller.
        if not controllers or controller in controllers.split(","):
            tree = _CGROUPS / controller if controllers else _CGROUPS
            own = PurePosixPath(group.lstrip("/"))
            yield from (tree / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """The positive integers in a file. That leaves out "max" and -1, which both mean no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word) > 0]


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""
