"""Processes and locks on Linux and macOS. `windows` has the same names."""

import contextlib
import ctypes
import fcntl
import os
import re
import resource
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from . import reaper

_CHUNK_BYTES = 2**20  # one read takes up to this many bytes, which is more than a pipe holds
_RESET_PEAK = b"5"  # writing this to clear_refs resets the peak memory; see proc(5)
_PEAK_AND_NOW = re.compile(rb"VmHWM:\s*(\d+) kB\s+VmRSS:\s*(\d+) kB")
_MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024
_SIGACTION_BYTES = 512  # more than any system's `struct sigaction` takes
_LISTS_CHILDREN = Path(f"/proc/self/task/{os.getpid()}/children").exists()


class ProcessTree:
    """A command in a process group of its own, so that its children can be killed with it."""

    def __init__(self, command: Sequence[str], **popen_options: Any) -> None:
        self.process = subprocess.Popen(command, process_group=0, **popen_options)

    def kill(self) -> None:
        """Kill the command and its children. Any thread may call this, and more than once."""
        _kill_group(self.process.pid)


class WorkerProcess:
    """A worker: a Python module that runs under `reaper.py`, so that it ends with the harness.

    The worker has its own temporary folder, and calls `join_harness` to get its end of `channel`.
    After `stop`, `stopped_from_outside` says whether the system had signalled the worker to end.
    """

    def __init__(self, module: str, variables: Mapping[str, str]) -> None:
        self.channel, theirs = socket.socketpair()
        self.pid: int | None = None  # the caller sets this, once the worker has reported its id
        self.stopped_from_outside = False
        python = [sys.executable, "-P"]
        descriptor = str(theirs.fileno())
        with theirs:
            self._reaper = subprocess.Popen(
                [*python, reaper.__file__, descriptor, *python, "-u", "-m", module, descriptor],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **variables},
                start_new_session=True,  # Ctrl-C goes to the harness alone, which then cleans up
            )
        assert self._reaper.stdin and self._reaper.stdout and self._reaper.stderr
        self._lifeline, self._status = self._reaper.stdin, self._reaper.stdout
        self._output = self._reaper.stderr
        os.set_blocking(self._output.fileno(), False)
        self._poll = select.poll()
        self._poll.register(self.channel, select.POLLIN)
        self._poll.register(self._output, select.POLLIN)

    def wait(self, seconds: float) -> bool:
        """Wait at most this long for a message or for output. True if `channel` can be read."""
        return self.channel.fileno() in dict(self._poll.poll(seconds * 1000))

    def output(self) -> bytes:
        """What the worker has printed since the last call. This does not wait."""
        return self._output.read(_CHUNK_BYTES) or b""

    def usage(self) -> tuple[int, float]:
        """The resident bytes and CPU seconds of the worker and its descendants."""
        return _usage([] if self.pid is None else [self.pid, *_descendants(self.pid)])

    def interrupt(self) -> None:
        """Make the worker end. Any thread may call this, and it does not wait."""
        with contextlib.suppress(OSError, ValueError):
            self._lifeline.write(b"x")

    def stop(self, patience_seconds: float) -> int | None:
        """End the worker and its children, after waiting up to `patience_seconds` for it to exit.

        Returns its exit status if it exited by itself, and otherwise None.
        """
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._reaper.wait(patience_seconds)
        self.interrupt()
        if self._reaper.wait() != 0 and self.pid is not None:  # someone killed the reaper
            _kill_group(self.pid)
        status = self._status.read(64) or b""
        self.stopped_from_outside = status == reaper.STOPPED
        return int(status) if status.lstrip(b"-").isdigit() else None

    def close(self) -> None:
        """Close the socket and the pipes to the worker. Call this after `stop`."""
        for end in (self.channel, self._lifeline, self._status, self._output):
            end.close()


def join_harness() -> socket.socket:
    """Set this process up as a worker, and return its end of the channel."""
    reaper.prctl(reaper.PR_SET_PDEATHSIG, signal.SIGKILL)
    reaper.prctl(reaper.PR_SET_CHILD_SUBREAPER, 1)  # orphans become this worker's children
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump takes seconds, and fills disks
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    return socket.socket(fileno=descriptor)


class Meter:
    """Measures a worker's memory and CPU time from inside the worker, from `start` on."""

    def __init__(self) -> None:
        self._earlier_peak_bytes = _lifetime_peak_bytes()
        try:  # both files stay open, since opening them takes longer than a quick run
            self._reset = os.open("/proc/self/clear_refs", os.O_WRONLY)
            self._status = os.open("/proc/self/status", os.O_RDONLY)
            os.write(self._reset, _RESET_PEAK)
            self._knows_peak = True
        except OSError:
            self._knows_peak = False

    def start(self) -> None:
        """Reset Linux's record of the peak memory. That record shows peaks that polling misses."""
        if self._knows_peak:
            os.write(self._reset, _RESET_PEAK)
        else:  # as on macOS, where only a peak above all earlier ones can be seen
            self._earlier_peak_bytes = _lifetime_peak_bytes()

    def memory_bytes(self) -> tuple[int, int]:
        """This process's resident memory now, and at its peak."""
        if self._knows_peak and (found := _PEAK_AND_NOW.search(os.pread(self._status, 2**14, 0))):
            return int(found[2]) * 1024, int(found[1]) * 1024
        now, peak = psutil.Process().memory_info().rss, _lifetime_peak_bytes()
        return now, max(now, peak) if peak > self._earlier_peak_bytes else now

    def cpu_seconds(self) -> float:
        """The CPU time so far of this process and its descendants, ended or not.

        The system adds a child's time to its parent's only once the child has ended. Living
        children are added here, because joblib's pool and a forkserver outlive the run.
        """
        living = _usage(_descendants(os.getpid()))[1] if self.has_children() else 0.0
        ended = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + ended.ru_utime + ended.ru_stime + living

    def has_children(self) -> bool:
        """Whether a child is still running. Reaps those that have ended."""
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return False
        return True


class CtrlCHandler:
    """A saved copy of the Ctrl-C handler, which a solver's C code can change unseen by Python."""

    def __init__(self) -> None:
        self._in_python = signal.getsignal(signal.SIGINT)
        self._in_c = ctypes.create_string_buffer(_SIGACTION_BYTES)
        _c_library().sigaction(signal.SIGINT, None, self._in_c)

    def restore(self) -> None:
        """Restore the handler, from any thread, unless Python code has set a new one meanwhile."""
        if signal.getsignal(signal.SIGINT) is self._in_python:
            _c_library().sigaction(signal.SIGINT, self._in_c, None)


def flush_c_streams() -> None:
    """Write out what C code has printed so far."""
    _c_library().fflush(None)


@cache
def _c_library() -> ctypes.PyDLL:
    """The C library. Its calls hold the GIL, so no Python thread can change a handler meanwhile."""
    return ctypes.PyDLL(None)


def unlimited_path(path: str) -> str:
    """An absolute path in the form that allows the longest names. Only Windows has two forms."""
    return path


def crash_name(status: int) -> str | None:
    """What killed a process with this exit status, or None if it exited by itself."""
    if status >= 0:
        return None
    name = signal.Signals(-status).name if -status in list(signal.Signals) else f"signal {-status}"
    return f"{name} ({signal.strsignal(-status)})"


def lock(descriptor: int) -> None:
    """Lock an open file until it is closed. Raises BlockingIOError if it is locked already."""
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lifetime_peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _MAXRSS_UNIT_BYTES


def _kill_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _usage(pids: list[int]) -> tuple[int, float]:
    resident, cpu = 0, 0.0
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            resident += process.memory_info().rss
            cpu += sum(process.cpu_times()[:4])  # user and system time, with that of ended children
    return resident, cpu


def _descendants(pid: int) -> list[int]:
    members = [pid]
    if _LISTS_CHILDREN:
        for member in members:
            with contextlib.suppress(OSError):
                for thread in Path(f"/proc/{member}/task").iterdir():
                    members += map(int, (thread / "children").read_bytes().split())
    else:  # psutil reads every process on the machine, which is far slower
        with contextlib.suppress(psutil.Error):
            members += [child.pid for child in psutil.Process(pid).children(recursive=True)]
    return members[1:]
