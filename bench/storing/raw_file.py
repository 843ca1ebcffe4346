"""Reads a store's bytes without releasing SQLite's locks on it.

On POSIX, a process loses all of its locks on a file when it closes any descriptor of that file.
SQLite guards against that for its own descriptors, but not for ours. So we keep one descriptor for
each store, and close it only when this process has no connection to that store left.
"""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

_HEADER_BYTES = 100
_registry_lock = threading.Lock()
_open_files: dict[tuple[int, int], "RawFile"] = {}  # by device and inode


class RawFile:
    """One descriptor of a store, shared by all the threads that use the store."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.holders = file, 0
        self._position_lock = threading.Lock()

    def header(self) -> bytes:
        """SQLite's header, as it is now."""
        with self._position_lock:
            self.file.seek(0)
            return self.file.read(_HEADER_BYTES)

    def copy_to(self, target: Path) -> None:
        """Write a copy of the whole file."""
        with self._position_lock, target.open("wb") as copy:
            self.file.seek(0)
            shutil.copyfileobj(self.file, copy)


@contextmanager
def held(path: Path) -> Iterator[RawFile]:
    """The store's file. Every connection to it must be opened and closed inside such a block."""
    status = path.stat()
    key = status.st_dev, status.st_ino
    with _registry_lock:
        if key not in _open_files:
            _open_files[key] = RawFile(path.open("rb", buffering=0))
        raw = _open_files[key]
        raw.holders += 1
    try:
        yield raw
    finally:
        with _registry_lock:
            raw.holders -= 1
            if raw.holders == 0:
                _open_files.pop(key).file.close()
