"""Sees which files and folders a plug-in reads and writes while it runs (rule 2 in `staleness`).

`Observer` lives in the worker. Python's audit events tell it of each file that is opened, and it
tells the harness at once, so that the files of a killed run are known too. `FileUse` lives in the
harness. It hashes those files after the run, so that hashing is not part of the run's time.

Compiled code and child processes open files without an audit event, so their files are not seen.
"""

import contextlib
import importlib.util
import os
import re
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from .contents import CHANGED, Stamp, content_hash, stamp

# What a plug-in does with a path. "list" reads the names in a folder. "update" opens a file for
# both reading and writing, which does not show whether the plug-in goes on to write.
Use = Literal["read", "list", "update", "write"]

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/lib64", "/usr/share")
# The layers of fairjoule. Their files are not inputs of a plug-in. In an editable install, the
# layers lie beside the folder of the package `fairjoule`, and not inside it.
_LAYERS = ("instances", "formulations", "bench", "reports", "cli")
# Paths that are ignored: installed packages, whose versions count instead, and the caches of
# Python and Numba.
_PACKAGE_OR_CACHE = re.compile(
    r"[\\/]((site|dist)-packages|__pycache__|[^\\/]*\.(egg|dist)-info)\b"
    r"|\.nb[ic](\.tmp\..*)?$|\.numba-(lock|sha256)$"
)
_BYTECODE_SUFFIX = f".{sys.implementation.cache_tag}.pyc"
# The files of Python that list folders in order to find a module. Such a listing is not an input of
# the plug-in.
_MODULE_FINDERS = re.compile(r"importlib[._\\/]|pkgutil|pkg_resources")
# The file of Python that reads source lines for a traceback or a warning. Those lines are not an
# input of the plug-in.
_TRACEBACK_READER = f"{os.sep}tokenize.py"
# A file that is opened with any of these flags counts as written.
_WRITE_FLAGS = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL


class Observer:
    """Watches this process's use of files, from the observer's creation until the process ends.

    Args:
        tell: Is called as `tell(use, path, detail)`. The detail is the file's `stamp` for "read"
            and "update", the folder's hash for "list", and None for "write". A use of a path is
            told once, and again only if the file's stamp has changed.
    """

    def __init__(self, tell: Callable[[Use, str, Any], None]) -> None:
        self._tell = tell
        self._ignored = tuple(os.path.normcase(f"{name}{os.sep}") for name in _ignored_folders())
        self._told: dict[tuple[Use, str], Stamp] = {}
        self._written_in_this_run: set[str] = set()
        # While a thread handles an event, `caller` is the file of the code that caused the event.
        self._handling = threading.local()
        handlers: dict[str, Callable[..., None]] = {
            "open": self._open,
            "os.listdir": self._list,
            "os.scandir": self._list,
            "os.mkdir": self._make_folder,
            "os.rename": self._rename,
            "os.remove": self._remove,
            "sqlite3.connect": lambda path: self._note("update", path),
            "ctypes.dlopen": self._load_library,
            "import": lambda _module, extension_file, *_: self._note("read", extension_file),
        }

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in handlers:  # most events are of other kinds, and cost only this lookup
                self._handle(handlers[event], arguments)

        sys.addaudithook(hook)

    def begin_run(self) -> None:
        """Start a new run. If it reads a file that an earlier run wrote, that file is an input."""
        self._written_in_this_run.clear()

    def _handle(self, handler: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if getattr(self._handling, "caller", None) is not None:
            return  # one of our own handlers caused this event
        caller = sys._getframe(1).f_back  # frame 1 is `hook`
        self._handling.caller = caller.f_code.co_filename if caller else ""
        try:
            # If the path is bad, the plug-in must get the error of its own call, and not ours.
            with contextlib.suppress(OSError, ValueError, TypeError):
                handler(*arguments)
        finally:
            self._handling.caller = None

    def _open(self, path: Any, _mode: str | None, flags: int) -> None:
        if flags & _WRITE_FLAGS:
            # Folders are left out, since `tempfile` opens a file by giving its folder. `path` may
            # be a file descriptor, which Path.is_dir would not accept.
            if not os.path.isdir(path):  # noqa: PTH112
                self._note("write", path)
        elif flags & os.O_RDWR:  # numpy.memmap opens a file like this even if it only reads
            self._note("update", path)
        elif isinstance(path, str) and path.endswith(_BYTECODE_SUFFIX):
            self._note("read", importlib.util.source_from_cache(path))
        else:
            is_for_traceback = self._handling.caller.endswith(_TRACEBACK_READER)
            if not is_for_traceback and not _is_missing_search_path(path):
                self._note("read", path)

    def _list(self, folder: Any) -> None:
        if not _MODULE_FINDERS.search(self._handling.caller):
            self._note("list", "." if folder is None else folder)

    def _make_folder(self, folder: Any, _mode: int, parent_descriptor: int) -> None:
        if parent_descriptor < 0 and not Path(os.fsdecode(folder)).exists():
            self._note("write", folder)

    def _remove(self, path: Any, parent_descriptor: int) -> None:
        # With a descriptor (0 or more), as from shutil.rmtree, the path is relative to some open
        # folder. It must not be taken for the file of that name in the working folder.
        if parent_descriptor < 0:
            self._note("write", path)

    def _rename(self, source: Any, target: Any, source_parent: int, target_parent: int) -> None:
        """Renaming changes what is at both paths, as removing them would."""
        self._remove(source, source_parent)
        self._remove(target, target_parent)

    def _load_library(self, name: Any) -> None:
        if name and Path(name).is_file():  # any other name is that of a library of the system
            self._note("read", name)

    def _note(self, use: Use, name: Any) -> None:
        """Tell the harness of one use of a path, unless the path is ignored or the use is known."""
        if name is None or isinstance(name, int):  # a descriptor's file was seen when it was opened
            return
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100 - Path.resolve follows links
        is_in_ignored_folder = f"{os.path.normcase(path)}{os.sep}".startswith(self._ignored)
        if is_in_ignored_folder or _PACKAGE_OR_CACHE.search(path):
            return
        if path in self._written_in_this_run:  # this run wrote it, so it is not an input
            return
        if use == "write":
            self._written_in_this_run.add(path)
        current = stamp(path) if use in ("read", "update") else None
        if (use, path) not in self._told or self._told[use, path] != current:
            self._told[use, path] = current
            self._tell(use, path, content_hash(Path(path)) if use == "list" else current)


class UsedFiles(NamedTuple):
    """The files of one run, by absolute path. `Outcome` describes the three fields."""

    read: dict[str, str]
    written: tuple[str, ...]
    updated: tuple[str, ...]


class FileUse:
    """The harness's record of what one worker's `Observer` has told it.

    A file that was read stays in the record for the worker's life, because the plug-in may keep the
    content in memory and use it in later runs.
    """

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}  # the hash of each path that was read or listed
        self._to_hash: list[tuple[str, Stamp]] = []  # each with its stamp when it was opened
        self._opened_for_update: dict[str, Stamp] = {}  # each with its stamp when it was opened
        self._written: list[str] = []

    def note(self, use: Use, path: str, detail: Any) -> None:
        """Take one message of the `Observer`."""
        if use == "write":
            self._written.append(path)
        elif use == "list":
            self._hashes.setdefault(path, detail)
        else:
            self._to_hash.append((path, detail))
            if use == "update":
                self._opened_for_update.setdefault(path, detail)

    def collect(self) -> UsedFiles:
        """All paths that were read so far, and those written or updated since the last call.

        A path is both read and written if a run read its earlier content, as with a cache on disk.
        A file that was created by being opened for update counts as written.
        """
        self._hash_new_reads()
        written = self._written
        self._written = []
        updated = []
        for path, stamp_when_opened in list(self._opened_for_update.items()):
            if stamp(path) == stamp_when_opened:
                continue
            del self._opened_for_update[path]
            if stamp_when_opened is None:
                written.append(path)
            else:
                updated.append(path)
        return UsedFiles(dict(self._hashes), tuple(written), tuple(updated))

    def _hash_new_reads(self) -> None:
        """Hash the files that were opened since the last call.

        A file's present content is what the plug-in read only if its stamp is still the same. If
        the stamp differs, or this worker has read another version before, CHANGED is recorded in
        place of the file's hash.
        """
        for path, stamp_when_opened in self._to_hash:
            current = content_hash(Path(path))
            is_as_read = stamp(path) == stamp_when_opened
            is_only_version = self._hashes.get(path, current) == current
            self._hashes[path] = current if is_as_read and is_only_version else CHANGED
        self._to_hash = []


def _is_missing_search_path(path: Any) -> bool:
    """Whether the path is an entry of `sys.path` that does not exist.

    Python tries to open such an entry as a zip file. The plug-in has not asked for it.
    """
    return isinstance(path, str) and path in sys.path and stamp(path) is None


def _ignored_folders() -> list[str]:
    """The folders of the system, of Python, of fairjoule and of this worker's temporary files."""
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    if sys.pycache_prefix:
        python.append(sys.pycache_prefix)
    windows = [str(Path(sys.base_prefix, "DLLs"))]
    if system_root := os.environ.get("SYSTEMROOT"):
        windows.append(system_root)
    return [*_SYSTEM_FOLDERS, *python, *_own_folders(), *windows, tempfile.gettempdir()]


def _own_folders() -> list[str]:
    """The folders of fairjoule and of its layers. They are found without importing any layer."""
    folders = list(sys.modules["fairjoule"].__path__)
    for layer in _LAYERS:
        spec = importlib.util.find_spec(f"fairjoule.{layer}")
        if spec and spec.submodule_search_locations:
            folders += spec.submodule_search_locations
    return folders
