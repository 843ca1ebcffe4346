"""Calls a function on a library as soon as that library is loaded, without importing it ourselves.

This is how PyTorch is seeded and Numba's cache is redirected. Importing them takes seconds, and
most plug-ins use neither.
"""

import importlib.util
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_meta_path_lock = threading.Lock()


@contextmanager
def when_loaded(names: Collection[str], action: Callable[[ModuleType], object]) -> Iterator[None]:
    """Call `action` with each of these modules that is already loaded, or is imported in the block.

    If such blocks are nested, the action of the outer block is called first.
    """
    loaded = [name for name in names if sys.modules.get(name)]
    for name in loaded:
        action(sys.modules[name])
    finder: Any = _Finder(set(names) - set(loaded), action)
    # `sys.meta_path` is replaced and not changed in place, because an import in another thread may
    # be iterating over it.
    with _meta_path_lock:
        sys.meta_path = [finder, *sys.meta_path]
    try:
        yield
    finally:
        with _meta_path_lock:
            sys.meta_path = [other for other in sys.meta_path if other is not finder]


class _Finder:
    """An entry of `sys.meta_path` that makes the loader of each named module call the action."""

    def __init__(self, names: Collection[str], action: Callable[[ModuleType], object]) -> None:
        self._names = names
        self._action = action
        self._thread = threading.local()

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in self._names or getattr(self._thread, "is_searching", False):
            return None
        # `importlib.util.find_spec` lets the other finders search. It also calls this finder again,
        # which must then return None.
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
