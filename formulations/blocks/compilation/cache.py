"""Numba's cache on disk, made safe against damage, other machines and other processes.

Numba takes no lock and checks nothing, so a damaged file can crash the process that loads it. It
also watches only a function's own source file, and lets different CPUs share one index.
"""

import contextlib
import hashlib
import sys
import time
import types
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np

from ....instances import tolerances
from ...cancellation import end_if_cancelled
from ..platform import system

# A process waits at most this long for the cache's lock, and then goes on without it. The process
# that holds the lock may have been suspended.
_MOST_WAIT_SECONDS = 120
_POLL_SECONDS = 0.05


def twin_of(function: Callable[..., Any], namespace: dict[str, Any]) -> types.FunctionType:
    """A copy of a function for Numba to compile, with `namespace` as its globals.

    Numba's files get long names beside the source, which can pass the limit that Windows sets on a
    path. So the copy gives the path of its source file in the extended form, to which that limit
    does not apply.
    """
    source = system.unlimited_path(function.__code__.co_filename)
    return types.FunctionType(function.__code__.replace(co_filename=source), namespace)


class Cache:
    """The files of one method's kernels, for this source code, these libraries and this CPU.

    Each file's name holds a *tag*, which is a hash of the code, the libraries and the CPU. One more
    file holds a checksum of the others, which are trusted only if the checksum matches.
    """

    def __init__(self, sources: Path, kernels: Sequence[Callable[..., Any]]) -> None:
        """`kernels` are the functions whose machine code is saved.

        They must be defined directly in the folder `sources`, since Numba saves code beside its
        source. The functions that they call may lie in subfolders.
        """
        self._folder = None
        self._tag = ""
        self._kernels = len(kernels)
        try:
            twin = twin_of(kernels[0], kernels[0].__globals__)
            probe = cast(Any, numba.njit)(twin, cache=True)
        except (RuntimeError, OSError):  # neither the package's folder nor the user's is writable
            return
        # Numba compiles constants into the code, so the tolerances count among the sources.
        shared_files = [Path(tolerances.__file__), *Path(__file__).parent.glob("*.py")]
        files = [*sorted(sources.rglob("*.py")), *sorted(shared_files)]
        machine = probe.targetctx.codegen().magic_tuple(), numba.__version__, np.__version__
        parts = [repr((machine, sys.version_info[:2])).encode(), *map(Path.read_bytes, files)]
        self._folder = Path(probe.stats.cache_path)
        self._tag = hashlib.sha256(b"".join(parts)).hexdigest()[:12]

    def is_complete(self) -> bool:
        """Whether the cache holds every kernel, and no file has changed since it was written."""
        try:
            return self._folder is not None and self._file("sha256").read_bytes() == self._digest()
        except OSError:
            return False

    @contextlib.contextmanager
    def opened(self, on_wait: Callable[[], object]) -> Iterator[str | None]:
        """Open the cache for loading the kernels or, if it is incomplete, for saving them.

        Yields the tag in the names of the cache's files, or None if the cache is unusable. If
        several processes find the cache incomplete, one fills it while the others wait.
        """
        with contextlib.ExitStack() as lock:
            if self._folder is not None and not self.is_complete():
                self._take_turn(lock, on_wait)
            if self.is_complete():
                lock.close()
                yield self._tag
            elif self._folder is None or not self._clear():
                yield None
            else:
                yield self._tag
                with contextlib.suppress(OSError):
                    # Numba writes two files for each kernel: an index and the code.
                    if len(self._kernel_files()) == 2 * self._kernels:
                        self._file("sha256").write_bytes(self._digest())

    def _take_turn(self, held: contextlib.ExitStack, on_wait: Callable[[], object]) -> None:
        """Take the lock, or wait until it is free. Without locks, each process works by itself.

        A process that had to wait does not keep the lock. So if the first process could not fill
        the cache, as on a full disk, the others compile at the same time, and not one after the
        other.
        """
        with contextlib.suppress(OSError):
            descriptor = held.enter_context(self._file("lock").open("ab")).fileno()
            if _locks(descriptor):
                return
            on_wait()
            deadline = time.monotonic() + _MOST_WAIT_SECONDS
            while not _locks(descriptor) and time.monotonic() < deadline:
                end_if_cancelled()
                time.sleep(_POLL_SECONDS)
            held.close()

    def _clear(self) -> bool:
        """Delete the kernels' files and their checksum. Returns whether all of them are gone."""
        try:
            for path in (self._file("sha256"), *self._kernel_files()):
                path.unlink(missing_ok=True)
        except OSError:
            return False
        return True

    def _digest(self) -> bytes:
        contents = (path.name.encode() + path.read_bytes() for path in self._kernel_files())
        return hashlib.sha256(b"".join(contents)).hexdigest().encode()

    def _kernel_files(self) -> list[Path]:
        return sorted(cast(Path, self._folder).glob(f"*_{self._tag}-*.nb[ic]"))

    def _file(self, suffix: str) -> Path:
        return cast(Path, self._folder) / f"kernels_{self._tag}.numba-{suffix}"


def _locks(descriptor: int) -> bool:
    try:
        system.lock(descriptor)
    except BlockingIOError:
        return False
    return True
