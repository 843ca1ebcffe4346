"""Loads a plug-in's file in the user's process. Its modules are visible only while its code runs.

So `sys.path` and `sys.modules` stay as the user had them, two plug-ins can each have their own
`settings.py`, and a helper module is loaded again after an edit.
"""

import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ...formulations.api import Formulation
from ...formulations.blocks.guest.host import SharedChange
from ..plugins.dependencies import Dependencies, is_installed
from ..plugins.numba_cache import fresh_kernels
from ..plugins.source import Source, load
from ..staleness.contents import content_hash

_imports_lock = threading.RLock()  # held while `sys.path` or `sys.modules` is in use here


@contextmanager
def _as_in_a_worker() -> Iterator[None]:
    """Give a plug-in the surroundings that it has in a worker.

    It sees no command line, so that its `parse_args()` does not fail on the user's arguments.
    Neither Python nor Numba caches its code, since such a cache can outlast an edit.
    """
    earlier_state = sys.argv, sys.dont_write_bytecode
    sys.argv, sys.dont_write_bytecode = sys.argv[:1], True
    try:
        with fresh_kernels():
            yield
    finally:
        sys.argv, sys.dont_write_bytecode = earlier_state


AS_IN_A_WORKER = SharedChange(_as_in_a_worker)


class VisitingFile:
    """A loaded .py file.

    Attributes:
        formulations: The formulations that the file defines.
        visible: A context manager inside which they must be called.
    """

    def __init__(self, path: Path) -> None:
        self._first: list[str] = []  # the entries that the file put at the start of `sys.path`
        self._last: list[str] = []  # the entries that it put at the end
        self._modules: dict[str, ModuleType] = {}
        self.visible = SharedChange(self._visible)
        named = Dependencies(working_folder=Path())
        named.add(path)
        self._hashes = {file: content_hash(file) for file in named.code | named.data}
        with _imports_lock, self.visible:
            earlier = Counter(sys.path)
            try:
                self.formulations: list[Formulation] = load(Source("file", str(path)))
            finally:
                added = list((Counter(sys.path) - earlier).elements())
                self._first = [entry for entry in sys.path[: len(added)] if entry in added]
                self._last = list((Counter(added) - Counter(self._first)).elements())

    def is_edited(self) -> bool:
        """Whether the file, one of its modules or a file that it names changed after loading."""
        return any(content_hash(file) != then for file, then in list(self._hashes.items()))

    @contextmanager
    def _visible(self) -> Iterator[None]:
        with AS_IN_A_WORKER:
            with _imports_lock:
                earlier_modules = set(sys.modules)
                sys.path[:] = [*self._first, *sys.path, *self._last]
                for name, module in self._modules.items():
                    sys.modules.setdefault(name, module)
            try:
                yield
            finally:
                with _imports_lock:
                    self._withdraw(sys.modules.keys() - earlier_modules)

    def _withdraw(self, new_names: set[str]) -> None:
        """Take the plug-in's modules out of `sys.modules`, and its entries out of `sys.path`."""
        folders = {Path(entry).absolute() for entry in (*self._first, *self._last)}
        for name in _own_names(new_names, folders):
            module = self._modules[name] = sys.modules.pop(name)
            if (file := _file_of(module)) and file not in self._hashes:
                self._hashes[file] = content_hash(file)
        for entry in filter(sys.path.__contains__, self._first):
            sys.path.remove(entry)
        for entry in filter(sys.path.__contains__, self._last):
            del sys.path[-1 - sys.path[::-1].index(entry)]  # the entry's last occurrence


def _own_names(names: set[str], folders: set[Path]) -> list[str]:
    """Those of the module names that belong to a module or package directly in these folders.

    A package with compiled parts is left out and stays loaded, since it cannot be imported twice.
    """
    own, compiled = set(), set()
    for name in names:
        module = sys.modules[name]
        if (file := _file_of(module)) and file.suffix != ".py":
            compiled.add(name.partition(".")[0])
        if "." not in name and isinstance(module, ModuleType):
            places = map(Path, vars(module).get("__path__") or filter(None, [file]))
            if any(each.absolute().parent in folders and not is_installed(each) for each in places):
                own.add(name)
    return [name for name in names if name.partition(".")[0] in own - compiled]


def _file_of(module: object) -> Path | None:
    """A module's file. This avoids `getattr`, which would make a lazy module load itself."""
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return Path(file) if isinstance(file, str) else None
