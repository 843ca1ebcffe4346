"""The files and folders that a plug-in is seen to read and write, on which its results depend.

In the worker, `Observer` hears of them through Python's audit events and tells the harness at
once, so that a killed run's files are known too. There `FileUse` hashes them, outside the clock.
What compiled code or a child process opens by itself is not seen.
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
from typing import Any

from ...plugins.fingerprint import CHANGED, content_hash

Stamp = list[int] | None  # what the system knows of a file without reading it; None if absent

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/lib64", "/usr/share")
# Installed packages, which count by their versions, and the caches of Python and Numba.
_NOT_DATA = re.compile(
    r"[\\/]((site|dist)-packages|__pycache__|[^\\/]*\.(egg|dist)-info)\b"
    r"|\.nb[ic](\.tmp\..*)?$|\.numba-(lock|sha256)$"
)
_CACHED_BYTECODE = f".{sys.implementation.cache_tag}.pyc"
# Python's own searches for modules, and its reading of source lines for a traceback or a warning.
_SEARCHES = re.compile(r"importlib[._\\/]|pkgutil|pkg_resources")
_QUOTES_SOURCE = f"{os.sep}tokenize.py"
_REPLACES_CONTENT = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL


class Observer:
    """Listens from its creation until the process ends, and calls `tell(use, path, detail)`."""

    def __init__(self, tell: Callable[[str, str, Any], None]) -> None:
        self._tell = tell
        self._ignored = tuple(os.path.normcase(f"{folder}{os.sep}") for folder in _not_the_users())
        self._told: dict[tuple[str, str], Stamp] = {}
        self._own_output: set[str] = set()
        self._inside = threading.local()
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
            if event in handlers:  # most events end here, at the cost of this one lookup
                self._handle(handlers[event], arguments)

        sys.addaudithook(hook)

    def begin_run(self) -> None:
        """What an earlier run wrote is an input to this one, if it reads that."""
        self._own_output.clear()

    def _handle(self, handler: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if getattr(self._inside, "caller", None) is not None:
            return  # caused by a handler
        caller = sys._getframe(1).f_back  # the code that caused the event
        self._inside.caller = caller.f_code.co_filename if caller else ""
        try:
            # An exception from a hook would replace the one that a bad path is about to raise.
            with contextlib.suppress(OSError, ValueError, TypeError):
                handler(*arguments)
        finally:
            self._inside.caller = None

    def _open(self, path: Any, _mode: str | None, flags: int) -> None:
        if flags & _REPLACES_CONTENT:
            if not os.path.isdir(path):  # noqa: PTH112 - tempfile passes a folder, or a descriptor
                self._note("write", path)
        elif flags & os.O_RDWR:  # as by numpy.memmap, also where it only reads
            self._note("update", path)
        elif isinstance(path, str) and path.endswith(_CACHED_BYTECODE):
            self._note("read", importlib.util.source_from_cache(path))
        elif not (self._inside.caller.endswith(_QUOTES_SOURCE) or _is_unused_search_path(path)):
            self._note("read", path)

    def _list(self, folder: Any) -> None:
        if not _SEARCHES.search(self._inside.caller):
            self._note("list", "." if folder is None else folder)

    def _make_folder(self, folder: Any, _mode: int, within: int) -> None:
        if within < 0 and not Path(os.fsdecode(folder)).exists():
            self._note("write", folder)

    def _remove(self, path: Any, within: int) -> None:
        # `within` is an open folder's descriptor, as shutil.rmtree passes it. The path then says
        # nothing about the working folder's file of that name.
        if within < 0:
            self._note("write", path)

    def _rename(self, source: Any, target: Any, source_within: int, target_within: int) -> None:
        self._remove(source, source_within)
        self._remove(target, target_within)

    def _load_library(self, name: Any) -> None:
        if name and Path(name).is_file():  # a bare name is looked up among the system's libraries
            self._note("read", name)

    def _note(self, use: str, name: Any) -> None:
        if name is None or isinstance(name, int):  # a descriptor was seen when it was opened
            return
        path = os.path.abspath(os.fsdecode(name))  # noqa: PTH100 - Path.resolve follows links
        if f"{os.path.normcase(path)}{os.sep}".startswith(self._ignored) or _NOT_DATA.search(path):
            return
        if path in self._own_output:
            return
        if use == "write":
            self._own_output.add(path)
        now = stamp(path) if use in ("read", "update") else None
        if (use, path) not in self._told or self._told[use, path] != now:
            self._told[use, path] = now
            self._tell(use, path, content_hash(Path(path)) if use == "list" else now)


class FileUse:
    """All that one worker has read, since it may keep any of that in memory for later runs."""

    def __init__(self) -> None:
        self._hashes: dict[str, str] = {}
        self._unhashed: list[tuple[str, Stamp]] = []
        self._updated: dict[str, Stamp] = {}  # opened in a way that allows writing too
        self._written: list[str] = []

    def note(self, use: str, path: str, detail: Any) -> None:
        """Take what an `Observer` tells."""
        if use == "write":
            self._written.append(path)
        elif use == "list":
            self._hashes.setdefault(path, detail)
        else:
            self._unhashed.append((path, detail))
            if use == "update":
                self._updated.setdefault(path, detail)

    def collect(self) -> tuple[dict[str, str], tuple[str, ...], tuple[str, ...]]:
        """The hash of each path read so far, and the paths written or updated since the last call.

        A written path is also among the read ones if a run read what was there before it, as with
        a cache on disk. A file that came into being as it was opened for update counts as written.
        """
        for path, then in self._unhashed:
            found = content_hash(Path(path))
            as_read = stamp(path) == then and self._hashes.get(path, found) == found
            self._hashes[path] = found if as_read else CHANGED
        changed = {path: then for path, then in self._updated.items() if stamp(path) != then}
        for path in changed:
            del self._updated[path]
        written = (*self._written, *(path for path, then in changed.items() if then is None))
        updated = tuple(path for path, then in changed.items() if then is not None)
        self._unhashed, self._written = [], []
        return dict(self._hashes), written, updated


def _is_unused_search_path(path: Any) -> bool:
    """Python tries each entry of `sys.path` that is no folder as a zip file."""
    return isinstance(path, str) and path in sys.path and stamp(path) is None


def stamp(path: str) -> Stamp:
    """A file's times and size, which change when its content does."""
    try:
        status = os.stat(path)  # noqa: PTH116 - making a Path takes longer than the call
    except OSError:
        return None
    return [status.st_mtime_ns, status.st_ctime_ns, status.st_size]


def _not_the_users() -> list[str]:
    """The folders of the system, of Python, of fairjoule and of this worker's temporary files."""
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    layers = [
        folder
        for name in (
            "fairjoule",
            "fairjoule.instances",
            "fairjoule.formulations",
            "fairjoule.bench",
        )
        for folder in sys.modules[name].__path__
    ]
    windows = [str(Path(sys.base_prefix, "DLLs")), *filter(None, [os.environ.get("SYSTEMROOT")])]
    python += [sys.pycache_prefix] if sys.pycache_prefix else []
    return [*_SYSTEM_FOLDERS, *python, *layers, *windows, tempfile.gettempdir()]
