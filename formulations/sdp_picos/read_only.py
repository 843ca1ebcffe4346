"""Importing QICS where Numba has no folder for its cache."""

from importlib import import_module
from typing import Any

import numba


def import_qics() -> None:
    """Import QICS, without the cache that it asks for if that is the only way.

    Each process then compiles its kernels for itself, and nothing is written anywhere.
    """
    njit: Any = numba.njit
    try:
        import_module("qics")
    except RuntimeError:  # "cannot cache function": neither the install nor the home is writable
        numba.njit = lambda *arguments, **options: njit(*arguments, **options | {"cache": False})
        try:
            import_module("qics")
        finally:
            numba.njit = njit
