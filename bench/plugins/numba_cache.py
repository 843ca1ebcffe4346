"""Keeps a plug-in's Numba kernels from running machine code that was compiled from older source.

With `cache=True`, Numba compiles a kernel again only if the file that defines it has changed. But
the machine code also contains the helper functions and global values that the kernel uses, which
may come from other files. So a plug-in's kernels get an empty cache in each process. The user's own
cache is neither read nor written. Installed libraries keep their caches.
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
    """Give an empty cache to each of a user's kernels that is defined in the block.

    For an installed plug-in, `package` names its package, which then counts as the user's code.
    """
    with ExitStack() as undo:

        def redirect(caching: Any) -> None:
            locators = caching.CacheImpl._locator_classes  # Numba uses the first that fits
            ours = _locator(caching, package)
            locators.insert(0, ours)
            undo.callback(locators.remove, ours)

        with when_loaded([_CACHING], redirect):
            yield


def _locator(caching: Any, package: str) -> type:
    """A class that gives a user's function a temporary cache, and declines a library's function."""
    base: Any = caching.InTreeCacheLocator

    class TemporaryLocator(base):
        def __init__(self, function: Callable[..., Any], file: str) -> None:
            super().__init__(function, file)
            # Each definition gets a new folder, because this process may define the kernel again
            # after one of its helpers was edited.
            self._cache_path = tempfile.mkdtemp(dir=_folder().name)

        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> Any:
            top = str(function.__module__).partition(".")[0]
            is_library = top == "fairjoule" or (top != package and is_installed(Path(file)))
            return None if is_library else super().from_function(function, file)

    return TemporaryLocator


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    """The folder of this process's caches, which is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="fairjoule-kernels-", ignore_cleanup_errors=True)
