"""How the kernels are compiled."""

import hashlib
from pathlib import Path
from typing import Any, cast

import numba

from ..blocks.compilation import Function, cached

# Numba's cache watches a function's own file, but not those of the functions that it calls. With
# this digest in each kernel's name, an edit to any of them makes all compile afresh.
_SOURCES = [Path(__file__), *sorted(Path(__file__).with_name("kernels").glob("*.py"))]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
# Without the GIL, the timer's thread can raise the stop flag while a kernel runs.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    function.__qualname__ += f"_{_DIGEST}"
    return cached(function, **_OPTIONS)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Any, numba.njit)(no_cpython_wrapper=True, **_OPTIONS)(function)
