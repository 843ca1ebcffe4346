"""Numba's compilation: cached on disk where that is possible, and announced."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def cached(function: Function, **options: Any) -> Function:
    """`numba.njit` with a cache, unless no folder can hold one."""
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, numba.njit(**options)(function))


def announced(name: str) -> AbstractContextManager[Any]:
    """Warn once if anything is compiled inside the block. Loading from the cache is silent."""
    return event.install_listener("numba:compile", _Announcer(name))


class _Announcer(event.Listener):
    def __init__(self, name: str) -> None:
        self._unsaid = [name]

    def on_start(self, event: event.Event) -> None:
        if self._unsaid:
            message = "%s: compiling its kernels, which can take half a minute, once"
            logging.getLogger("fairjoule").warning(message, self._unsaid.pop())

    def on_end(self, event: event.Event) -> None:
        """Nothing is left to say."""
