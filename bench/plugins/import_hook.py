"""Acting on a library without importing it: now if it is loaded, or else once someone loads it."""

import importlib.util
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_changing = threading.Lock()


@contextmanager
def when_loaded(names: Collection[str], action: Callable[[ModuleType], object]) -> Iterator[None]:
    """Call `action` with each of these modules that is loaded now, or is imported in the block.

    If blocks are nested, the action of the outer block comes first.
    """
    loaded = [name for name in names if sys.modules.get(name)]
    for name in loaded:
        action(sys.modules[name])
    finder: Any = _Finder(set(names) - set(loaded), action)
    # New lists, since an import in another thread may be going through the old one.
    with _changing:
        sys.meta_path = [finder, *sys.meta_path]
    try:
        yield
    finally:
        with _changing:
            sys.meta_path = [each for each in sys.meta_path if each is not finder]


class _Finder:
    """Lets the other finders find a module, and adds the action to its loader."""

    def __init__(self, names: Collection[str], action: Callable[[ModuleType], object]) -> None:
        self._names, self._action, self._thread = names, action, threading.local()

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self._names or getattr(self._thread, "is_searching", False):
            return None
        self._thread.is_searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._thread.is_searching = False
        loader: Any = spec and spec.loader
        if loader is not None:
            execute = loader.exec_module

            def execute_and_act(module: ModuleType) -> None:
                loader.exec_module = execute
                execute(module)
                self._action(module)

            loader.exec_module = execute_and_act
        return spec
