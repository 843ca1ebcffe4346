"""The memory and CPU time of a process, with all that it started."""

import contextlib
import os
import re
import resource
import time
from pathlib import Path

import psutil

_LISTS_CHILDREN = Path(f"/proc/self/task/{os.getpid()}/children").exists()


def tree_usage(pid: int) -> tuple[int, float]:
    """Resident bytes and CPU seconds of a process and its descendants, seen from outside."""
    resident, cpu = 0, 0.0
    for member in _tree(pid):
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(member)
            resident += process.memory_info().rss
            cpu += sum(process.cpu_times()[:4])  # user and system; its own and its ended children's
    return resident, cpu


def own_cpu_seconds() -> float:
    """CPU time of this process and of the children that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def reset_own_peak() -> bool:
    """Have Linux measure the peak anew, which catches what polling would miss. True if it does."""
    try:
        Path("/proc/self/clear_refs").write_bytes(b"5")
    except OSError:
        return False
    return True


def own_memory(peak_was_reset: bool) -> tuple[int, int]:
    """Resident bytes now, and at the most since `reset_own_peak`."""
    if not peak_was_reset:
        now = psutil.Process().memory_info().rss
        return now, now
    kilobytes = dict(re.findall(rb"Vm(RSS|HWM):\s*(\d+)", Path("/proc/self/status").read_bytes()))
    return int(kilobytes[b"RSS"]) * 1024, int(kilobytes[b"HWM"]) * 1024


def has_children() -> bool:
    """Whether this process has a child that is still running. Reaps those that have ended."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _tree(pid: int) -> list[int]:
    members = [pid]
    if not _LISTS_CHILDREN:  # psutil reads every process on the machine, which is far slower
        with contextlib.suppress(psutil.Error):
            members += [child.pid for child in psutil.Process(pid).children(recursive=True)]
        return members
    for member in members:
        with contextlib.suppress(OSError):
            for thread in Path(f"/proc/{member}/task").iterdir():
                members += map(int, (thread / "children").read_bytes().split())
    return members
