"""Compilation of the kernels: cached on disk where that is possible, and announced."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's cache watches a function's own file, but not those of the functions that it calls. With
# this digest in each kernel's name, an edit to any of them makes all compile afresh.
_SOURCES = sorted(Path(__file__).with_name("kernels").glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
# Without the GIL, the timer's thread can raise the stop flag while a kernel runs.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class Announcer(event.Listener):
    """Says once that compilation has begun. Loading from the cache raises no such event."""

    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger("fairjoule").warning(
                "branch-price: compiling its kernels, which takes some seconds the first time"
            )

    def on_end(self, event: event.Event) -> None:
        """Nothing is left to say."""
