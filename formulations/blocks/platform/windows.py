"""Processes and locks on Windows. `posix` has the same names.

A Job Object holds a process and all that it starts. Windows kills these processes when the last
handle to the Job Object closes. So no process outlives the harness, however the harness ends.
"""

import _winapi
import contextlib
import ctypes
import msvcrt
import os
import secrets
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from ctypes import wintypes
from pathlib import Path
from typing import Any

import psutil

assert sys.platform == "win32"  # which also tells type checkers on other systems to stop here

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE
_c_library = ctypes.PyDLL("ucrtbase")
_c_library.signal.argtypes, _c_library.signal.restype = (
    (ctypes.c_int, ctypes.c_void_p),
    ctypes.c_void_p,
)

# From the Windows SDK.
_GET_HANDLER = 2  # SIG_GET
_THIS_PROCESS = wintypes.HANDLE(-1)
_CREATE_SUSPENDED = 0x4
_PROCESS_SET_QUOTA_AND_TERMINATE = 0x101
_ACCOUNTING, _PROCESS_IDS, _EXTENDED_LIMITS = 1, 3, 9  # classes of information about a job
_KILL_ON_JOB_CLOSE = 0x2000
_NO_ERROR_DIALOGS = 0x8003
_TICKS_PER_SECOND = 10**7
_UNLIMITED = "\\\\?\\"  # the prefix of an extended-length path
_CRASHES = {
    0xC0000005: "an access violation",
    0xC000001D: "an illegal instruction",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000374: "a corrupted heap",
    0xC0000409: "an abort",
}

_JOB_VARIABLE = "FAIRJOULE_JOB"
# The size of the pipe for a worker's output. The harness empties the pipe only between its waits
# for messages, so a small pipe could fill up and block the worker.
_PIPE_BYTES = 2**20
_MAX_MEMBERS = 4096  # the most processes of a job that are listed
_DYING_SECONDS = 5.0  # how long to wait for killed processes to disappear


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with a name for the one field that is set."""

    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("scheduling", ctypes.c_size_t * 4),
        ("priorities", wintypes.DWORD * 2),
        ("io", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _ProcessIds(ctypes.Structure):
    """JOBOBJECT_BASIC_PROCESS_ID_LIST."""

    _fields_ = (
        ("assigned", wintypes.DWORD),
        ("listed", wintypes.DWORD),
        ("ids", ctypes.c_size_t * _MAX_MEMBERS),
    )


class _MemoryCounters(ctypes.Structure):
    """PROCESS_MEMORY_COUNTERS."""

    _fields_ = (
        ("size", wintypes.DWORD),
        ("page_faults", wintypes.DWORD),
        ("peak_resident", ctypes.c_size_t),
        ("resident", ctypes.c_size_t),
        ("pools_and_page_file", ctypes.c_size_t * 6),
    )


class _JobObject:
    """A handle to the Job Object of this name, which is created if there is none."""

    def __init__(self, name: str | None) -> None:
        self._handle = wintypes.HANDLE(_succeeded(_kernel.CreateJobObjectW(None, name)))

    def adopt(self, pid: int) -> None:
        limits = _Limits(flags=_KILL_ON_JOB_CLOSE)
        _succeeded(_kernel.SetInformationJobObject(self._handle, _EXTENDED_LIMITS, *_sized(limits)))
        process = wintypes.HANDLE(_kernel.OpenProcess(_PROCESS_SET_QUOTA_AND_TERMINATE, False, pid))
        try:
            _succeeded(_kernel.AssignProcessToJobObject(self._handle, process))
        finally:
            _kernel.CloseHandle(process)

    def members(self) -> list[int]:
        found = _ProcessIds()
        _kernel.QueryInformationJobObject(self._handle, _PROCESS_IDS, *_sized(found), None)
        return found.ids[: found.listed]

    def usage(self) -> tuple[int, float]:
        resident, living_cpu = 0, 0.0
        for pid in self.members():
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                resident += process.memory_info().rss
                living_cpu += sum(process.cpu_times()[:2])
        account = (ctypes.c_int64 * 6)()  # starts with the user and the kernel time
        _kernel.QueryInformationJobObject(self._handle, _ACCOUNTING, *_sized(account), None)
        # The job's account includes members that have ended, but Wine always reports 0 for it.
        return resident, max(living_cpu, (account[0] + account[1]) / _TICKS_PER_SECOND)

    def kill(self) -> None:
        """Kill the members, and wait until they are gone, so that their files can be deleted."""
        _kernel.TerminateJobObject(self._handle, 1)
        deadline = time.monotonic() + _DYING_SECONDS
        while self.members() and time.monotonic() < deadline:
            time.sleep(0.002)

    def close(self) -> None:
        _kernel.CloseHandle(self._handle)


class ProcessTree:
    """A command in a Job Object of its own, so that its children can be killed with it."""

    def __init__(self, command: Sequence[str], job_name: str | None = None, **options: Any) -> None:
        # Windows itself looks on the PATH only for .exe, but Octave and others come as .bat.
        program = shutil.which(command[0]) or command[0]
        # The process starts suspended, so that it can start no child before it joins the job. It
        # does not share our console, so that Ctrl-C reaches only the harness.
        flags = _CREATE_SUSPENDED | subprocess.CREATE_NO_WINDOW
        self.process = subprocess.Popen([program, *command[1:]], creationflags=flags, **options)
        self._lock = threading.Lock()
        try:
            self._job: _JobObject | None = _JobObject(job_name)
            self._job.adopt(self.process.pid)
            psutil.Process(self.process.pid).resume()
        except BaseException:
            self.process.kill()
            raise

    def usage(self) -> tuple[int, float]:
        """The resident bytes and CPU seconds of the command and its descendants."""
        with self._lock:
            return self._job.usage() if self._job else (0, 0.0)

    def kill(self) -> None:
        """Kill the command and its children. Any thread may call this, and more than once."""
        with self._lock:
            if self._job:
                self._job.kill()
                self._job.close()
                self._job = None


class WorkerProcess:
    """A worker: a Python module that runs in a Job Object, so that it ends with the harness.

    The worker has its own temporary folder, and calls `join_harness` to get its end of `channel`.
    """

    stopped_from_outside = False  # Windows has no signal that asks every process to end

    def __init__(self, module: str, variables: Mapping[str, str]) -> None:
        self.channel, theirs = socket.socketpair()
        self._scratch = _new_scratch()
        job_name = f"fairjoule-{secrets.token_hex(8)}"
        self._pipe, write_end = _winapi.CreatePipe(None, _PIPE_BYTES)
        self._output = msvcrt.open_osfhandle(self._pipe, os.O_RDONLY)
        printed = msvcrt.open_osfhandle(write_end, 0)
        own = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), self._scratch) | {_JOB_VARIABLE: job_name}
        # Sharing the socket needs the worker's process id, but a virtual environment's python.exe
        # is only a launcher. So start the real Python directly, as multiprocessing does.
        python = getattr(sys, "_base_executable", sys.executable)
        if python != sys.executable:
            own["__PYVENV_LAUNCHER__"] = sys.executable
        with theirs, os.fdopen(printed, "wb") as output:
            self._tree = ProcessTree(
                [python, "-P", "-u", "-m", module],
                job_name,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env={**os.environ, **variables, **own},
            )
            self.pid: int | None = self._tree.process.pid
            assert self._tree.process.stdin
            with self._tree.process.stdin as greeting:
                greeting.write(theirs.share(self.pid))
        _send_at_once(self.channel)
        self._flowing = False

    def wait(self, seconds: float) -> bool:
        """Wait at most this long for a message. True if `channel` can be read.

        Raises EOFError if the worker has ended and there is nothing to read.
        """
        ended = self._tree.process.poll() is not None
        if select.select([self.channel], [], [], 0 if self._flowing else seconds)[0]:
            return True
        if ended:  # a worker that died before it took its end of the channel does not close it
            raise EOFError
        return False

    def output(self) -> bytes:
        """What the worker has printed since the last call. This does not wait."""
        try:
            waiting = _winapi.PeekNamedPipe(self._pipe, 0)[0]
        except BrokenPipeError:
            waiting = 0
        self._flowing = waiting > 0
        return os.read(self._output, waiting) if waiting else b""

    def usage(self) -> tuple[int, float]:
        """The resident bytes and CPU seconds of the worker and its descendants."""
        return self._tree.usage()

    def interrupt(self) -> None:
        """Make the worker end. Any thread may call this."""
        self._tree.kill()

    def stop(self, patience_seconds: float) -> int | None:
        """End the worker and its children, after waiting up to `patience_seconds` for it to exit.

        Returns its exit status if it exited by itself, and otherwise None.
        """
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._tree.process.wait(patience_seconds)
        status = self._tree.process.poll()
        self._tree.kill()
        self._tree.process.wait()
        return status

    def close(self) -> None:
        """Close the socket and the pipe, and delete the temporary folder. Call it after `stop`."""
        self.channel.close()
        os.close(self._output)
        shutil.rmtree(self._scratch, ignore_errors=True)


def join_harness() -> socket.socket:
    """Set this process up as a worker, and return its end of the channel."""
    _kernel.SetErrorMode(_NO_ERROR_DIALOGS)  # a crash must not wait for a click
    channel = socket.fromshare(sys.stdin.buffer.read())
    channel.set_inheritable(False)
    _send_at_once(channel)
    return channel


class Meter:
    """Measures a worker's memory and CPU time from inside the worker, from `start` on."""

    def __init__(self) -> None:
        with _own_job() as job:
            self._founders = set(job.members())  # this process, and the host of its console

    def start(self) -> None:
        """Note the peak of memory so far, which Windows cannot reset."""
        self._earlier_peak = _memory_bytes()[1]

    def memory_bytes(self) -> tuple[int, int]:
        """This process's resident memory now, and its peak if that was reached since `start`."""
        now, peak = _memory_bytes()
        return now, peak if peak > self._earlier_peak else now

    def cpu_seconds(self) -> float:
        """The CPU time so far of this process and its descendants, ended or not."""
        with _own_job() as job:
            return job.usage()[1]

    def has_children(self) -> bool:
        """Whether a child is still running."""
        with _own_job() as job:
            return not self._founders.issuperset(job.members())


class CtrlCHandler:
    """A saved copy of the Ctrl-C handler, which a solver's C code can change unseen by Python."""

    def __init__(self) -> None:
        self._in_python = signal.getsignal(signal.SIGINT)
        self._in_c = _c_library.signal(signal.SIGINT, _GET_HANDLER)

    def restore(self) -> None:
        """Restore the handler, from any thread, unless Python code has set a new one meanwhile."""
        if signal.getsignal(signal.SIGINT) is self._in_python:
            _c_library.signal(signal.SIGINT, self._in_c)


def flush_c_streams() -> None:
    """Write out what C code has printed so far."""
    _c_library.fflush(None)


def unlimited_path(path: str) -> str:
    """An absolute path in the form to which the limit of 259 characters does not apply."""
    if path.startswith(_UNLIMITED):
        return path
    is_on_a_share = path.startswith("\\\\")
    return f"{_UNLIMITED}UNC{path[1:]}" if is_on_a_share else f"{_UNLIMITED}{path}"


def crash_name(status: int) -> str | None:
    """What killed a process with this exit status, or None if it exited by itself."""
    if status >> 28 != 0xC:  # the system's own error codes start with this digit
        return None
    return f"{_CRASHES.get(status, 'an exception')} (0x{status:08X})"


def lock(descriptor: int) -> None:
    """Lock an open file until it is closed. Raises BlockingIOError if it is locked already."""
    try:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except PermissionError:
        raise BlockingIOError from None


def _memory_bytes() -> tuple[int, int]:
    """This process's resident memory now, and at its peak since the process began."""
    counters = _MemoryCounters()  # psutil's name for the peak differs between its versions
    _succeeded(_kernel.K32GetProcessMemoryInfo(_THIS_PROCESS, *_sized(counters)))
    return counters.resident, counters.peak_resident


def _own_job() -> contextlib.closing[_JobObject]:
    """A new handle to the worker's Job Object.

    Close it soon: while it is open, the worker could outlive the harness.
    """
    return contextlib.closing(_JobObject(os.environ[_JOB_VARIABLE]))


def _new_scratch() -> str:
    """Make a temporary folder, and remove the folders that a killed harness has left behind."""
    home = Path(tempfile.gettempdir(), "fairjoule-workers")
    home.mkdir(exist_ok=True)
    for folder in home.iterdir():
        owner = folder.name.partition("-")[0]
        if owner.isdecimal() and not psutil.pid_exists(int(owner)):
            shutil.rmtree(folder, ignore_errors=True)
    return tempfile.mkdtemp(prefix=f"{os.getpid()}-", dir=home)


def _send_at_once(channel: socket.socket) -> None:
    """Turn off TCP's delay of up to 200 ms for small messages. A socket pair is TCP on Windows."""
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)


def _sized(structure: Any) -> tuple[Any, int]:
    return ctypes.byref(structure), ctypes.sizeof(structure)


def _succeeded(result: int) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result
