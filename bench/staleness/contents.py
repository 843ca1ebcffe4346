"""Hashes of files and folders. A hash depends on the content alone, and not on the path."""

import hashlib
import os
from functools import cache
from pathlib import Path

from ..digest import digest

# Two words that are stored in place of a hash. No content has either of them as its hash.
ABSENT = "absent"  # the path does not exist, or cannot be read
CHANGED = "changed"  # the content changed while it was in use, so the version used is unknown

# A file's modification time, status-change time and size; None if the file does not exist.
Stamp = list[int] | None


def content_hash(path: Path) -> str:
    """The hash of a file's bytes or of the names in a folder, or ABSENT."""
    try:
        if path.is_dir():
            return digest(sorted(entry.name for entry in path.iterdir() if is_content(entry.name)))
        return file_hash(path) if path.is_file() else ABSENT
    except OSError:
        return ABSENT


def is_content(name: str) -> bool:
    """False for the names that editors, Python and version control leave in a folder."""
    return not name.startswith(".") and name != "__pycache__"


def file_hash(path: Path) -> str:
    """The hash of a file's bytes. The file is read again only if its times or size have changed."""
    status = path.stat()
    return _file_hash(path, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@cache
def _file_hash(path: Path, *_cache_key: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: str) -> Stamp:
    """A file's times and size. They show that the file has changed, without reading it."""
    try:
        status = os.stat(path)  # noqa: PTH116 - making a Path takes longer than the call
    except OSError:
        return None
    return [status.st_mtime_ns, status.st_ctime_ns, status.st_size]
