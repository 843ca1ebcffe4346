"""One command at a time in a result folder, also on a file system that has no locks."""

import contextlib
import errno
import platform
from collections.abc import Iterator
from pathlib import Path

import psutil

from ..formulations.blocks.platform import system
from ..instances import InputError

# What NFS without its lock daemon, Lustre without `flock` and some FUSE mounts answer.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_WAY_OUT = "wait for it, or choose another folder with --out"


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`, or raise an InputError that says who does.

    The system lifts its own lock however this process ends. Where it has none, a second file
    names the holder.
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
    """Create the file with this process's name in it; only one process can, even over NFS."""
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
    """This can be known only on the holder's own machine."""
    pid, _, host = _holder(path).removeprefix("process ").partition(" on ")
    return host == platform.node() and pid.isdecimal() and not psutil.pid_exists(int(pid))
