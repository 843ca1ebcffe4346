"""Allows only one command at a time in a result folder, even on a file system without locks."""

import contextlib
import errno
import platform
from collections.abc import Iterator
from pathlib import Path

import psutil

from ..formulations.blocks.platform import system
from ..instances import InputError

# The errors that mean "this file system has no locks". They come from NFS without its lock daemon,
# Lustre without `flock`, and some FUSE mounts.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_WAY_OUT = "wait for it, or choose another folder with --out"


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`, or raise an InputError if another command holds it.

    The system releases its lock when this process ends, even after a crash. If the file system has
    no locks, a second file that names this process serves as the lock.
    """
    with contextlib.ExitStack() as held:
        try:
            system.lock(held.enter_context(path.open("ab")).fileno())
        except BlockingIOError:
            raise InputError(
                f"{path.parent}: another fairjoule is running in this folder; {_WAY_OUT}"
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            held.enter_context(_signed(path.with_name(f"{path.name}-holder")))
        yield


@contextlib.contextmanager
def _signed(path: Path) -> Iterator[None]:
    """Create a file that names this process. Only one process can create it, even over NFS."""
    if _holder_has_ended(path):
        path.unlink(missing_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"process {psutil.Process().pid} on {platform.node()}")
    except FileExistsError:
        raise InputError(
            f"{path.parent}: another fairjoule is running in this folder ({_holder(path)}); "
            f"{_WAY_OUT}. This file system has no locks, so if that one was killed, delete {path}"
        ) from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _holder(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")[:200]
    except FileNotFoundError:
        return ""


def _holder_has_ended(path: Path) -> bool:
    """Whether the process that the file names has ended. False if it is on another machine."""
    pid, _, host = _holder(path).removeprefix("process ").partition(" on ")
    return host == platform.node() and pid.isdecimal() and not psutil.pid_exists(int(pid))
