"""How the kernels are compiled."""

import hashlib
from pathlib import Path
from typing import Any, cast

import numba

from ...blocks.compilation import Function, cached

# Numba's cache watches a function's own file, but not those of the functions that it calls. With
# this digest in each kernel's name, an edit to any of them makes all compile afresh.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]
# Without the GIL, the timer's thread can raise the stop flag while a kernel runs.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Counting references to arrays would take as long as pricing itself. Without it a function
# cannot make an array, so it works in the scratch arrays of its Cell.
INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    function.__qualname__ += f"_{_DIGEST}"
    return cached(function, **_OPTIONS)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes no array."""
    return cast(Any, numba.njit)(**INNER_OPTIONS)(function)


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call, and that makes arrays of its own."""
    return cast(Any, numba.njit)(**INNER_OPTIONS | {"_nrt": True})(function)
