"""Keeps a plug-in's Numba kernels from running machine code that was compiled from older source.

With `cache=True`, Numba watches only the file that defines a kernel. The machine code also holds
the helpers and the global values that the kernel uses, wherever they come from. So a plug-in's
kernels get an empty cache in each process. The user's own cache is neither read nor written, and
installed libraries keep theirs.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from .dependencies import is_installed
from .import_hook import when_loaded

_CACHING = "numba.core.caching"


@contextmanager
def fresh_kernels(package: str = "") -> Iterator[None]:
    """For the kernels that are defined in the block. `package` is an installed plug-in's own."""
    with ExitStack() as undo:

        def redirect(caching: Any) -> None:
            locators, ours = caching.CacheImpl._locator_classes, _locator(caching, package)
            locators.insert(0, ours)
            undo.callback(locators.remove, ours)

        with when_loaded([_CACHING], redirect):
            yield


def _locator(caching: Any, package: str) -> type:
    """A class that tells Numba where a function's cache is, or declines the function."""
    base: Any = caching.InTreeCacheLocator

    class TemporaryLocator(base):
        def __init__(self, function: Callable[..., Any], file: str) -> None:
            super().__init__(function, file)
            # A folder for each definition, since this process may load an edited helper again.
            self._cache_path = tempfile.mkdtemp(dir=_folder().name)

        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> Any:
            top = str(function.__module__).partition(".")[0]
            is_library = top == "fairjoule" or (top != package and is_installed(Path(file)))
            return None if is_library else super().from_function(function, file)

    return TemporaryLocator


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """It is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="fairjoule-kernels-", ignore_cleanup_errors=True)
