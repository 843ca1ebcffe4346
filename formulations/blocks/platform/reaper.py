"""The reaper: on POSIX, the parent process of one worker, which cleans up after that worker.

Usage: reaper.py FD COMMAND...

The reaper starts the command with the descriptor FD. It waits until the command exits or its own
standard input closes, which happens even if the harness is killed. Then it kills every descendant,
and prints the command's exit status, or `STOPPED` if the reaper itself was signalled to end.

The reaper runs no formulation, so a formulation that hangs cannot block it. It is a plain script,
so that it starts quickly.
"""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import psutil

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36
STOPPED = b"stopped"
# Slurm at a job's time limit, or a machine that shuts down, sends these signals to every process,
# in any order.
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
# If the worker died of SIGTERM, the reaper waits this long to see whether it gets a stop signal
# too.
_NEXT_SIGNAL_SECONDS = 0.25


def prctl(option: int, value: int) -> None:
    """Set a process attribute that only Linux has."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


def descendants_left() -> list[psutil.Process]:
    """All processes that this process started, directly or not, and that still exist.

    On a system without subreapers, such as macOS, an orphan does not count as a child. But it stays
    in the session that this process leads, unless it starts a session of its own.
    """
    found = set(psutil.Process().children(recursive=True))
    for pid in psutil.pids():
        with contextlib.suppress(OSError, psutil.Error):
            is_in_session = pid not in (0, os.getpid()) and os.getsid(pid) == os.getpid()
            if is_in_session and (orphan := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                found.add(orphan)
    return list(found)


def kill_descendants() -> None:
    """Kill and reap all descendants. This repeats, because a dying process may start another."""
    while descendants := descendants_left():
        refused = 0
        for process in descendants:
            try:
                process.kill()
            except psutil.AccessDenied:
                refused += 1
            except psutil.Error:
                pass
        if refused == len(descendants):
            return
        time.sleep(0.002)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def main(channel: int, command: list[str]) -> None:
    """Run the worker, and clean up after it."""
    # Orphans become children of this process, even those in a session of their own.
    prctl(PR_SET_CHILD_SUBREAPER, 1)
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    received: set[int] = set()
    for number in (signal.SIGCHLD, *_STOP_SIGNALS):
        signal.signal(number, lambda number, _: received.add(number))
    scratch = os.environ["TMPDIR"] = tempfile.mkdtemp(prefix="fairjoule-")
    worker = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=sys.stderr, pass_fds=[channel], process_group=0
    )
    os.close(channel)
    try:
        while (
            worker.poll() is None
            and sys.stdin not in select.select([sys.stdin, signals], [], [])[0]
        ):
            if os.read(signals, 1)[0] != signal.SIGCHLD:
                break
    finally:
        status = worker.poll()
        if status == -signal.SIGTERM and received.isdisjoint(_STOP_SIGNALS):
            time.sleep(_NEXT_SIGNAL_SECONDS)
        # Freeze the worker first. It then starts nothing more, and its children can still be
        # listed.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, signal.SIGSTOP)
        kill_descendants()
        shutil.rmtree(scratch, ignore_errors=True)  # a killed worker cannot tidy up
    ending = str(status).encode() if received.isdisjoint(_STOP_SIGNALS) else STOPPED
    with contextlib.suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), ending)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
