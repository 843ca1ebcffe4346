"""A user's own channel model or link: a Python function, or the text `file.py:function`."""

import hashlib
import inspect
import re
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..inputs.arrays import as_array, as_numpy
from ..inputs.disk import decode, read_bytes
from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.user_code import bytecode, import_file

_MAX_SOURCE_BYTES = 16 * 2**20
_MOST_SHOWN = 1000  # by default, NumPy's `repr` abbreviates an array with more entries than this
_MOST_DEPTH = 6  # the deepest nesting that is searched for arrays, since a list may hold itself


@dataclass(frozen=True)
class OwnFunction:
    """A user's function, with its name, and a hash `code` that identifies its version."""

    function: Callable[..., Any]
    name: str
    code: str

    def array(self, *arguments: Any, shape: tuple[int, ...], what: str, usage: str) -> np.ndarray:
        """The function's result as an array of this shape, or else an InputError.

        `what` says what the array should hold, and `usage` how the function is called.
        """
        try:
            result = self.function(*arguments)
        except (Exception, SystemExit) as error:
            raise _failure(error, usage) from None
        try:
            values = as_array("its result", result)
        except InputError:
            raise
        except ValueError:  # rows of different lengths
            raise InputError(f"must return {what} = {shape}, not {brief(result)}") from None
        if values.shape != shape:
            found = f"the shape {values.shape}" if values.ndim else brief(result)
            raise InputError(f"must return {what} = {shape}, not {found}")
        return values


def is_own(value: Any) -> bool:
    """Whether a parameter's value is a user's function or names one, and is not a built-in name."""
    return callable(value) or (isinstance(value, str) and ".py" in value)


def own_function(key: str, value: Any, example: str) -> OwnFunction:
    """Load and hash the function that `value` is or names. `key` and `example` are for messages."""
    if callable(value):
        function, identity = value, _identity(value)
        inner = value.func if isinstance(value, partial) else value
        name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    else:
        path, _, name = value.rpartition(":")
        if not name.isidentifier():
            raise InputError(f"{key} {brief(value)} must name a function, as in {example}")
        with located(path):
            identity = decode(read_bytes(path, _MAX_SOURCE_BYTES))
            function = _function(_module(Path(path).resolve(), identity), name)
    return OwnFunction(function, name, hashlib.sha256(identity.encode()).hexdigest()[:6])


@lru_cache(maxsize=16)  # a suite's grid builds many scenarios from one file
def _module(path: Path, source: str) -> ModuleType:
    """Run the file as a module. `source` is in the cache's key, so an edited file runs anew."""
    try:
        return import_file(path, leave_no_trace=True)
    except (Exception, SystemExit) as error:
        raise _failure(error) from None


def _function(module: ModuleType, name: str) -> Any:
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise unknown("function", name, functions)
    return functions[name]


def _failure(error: BaseException, usage: str = "") -> InputError:
    """A one-line error for an exception in the user's code, with its outermost line number."""
    ours = (__file__, import_file.__code__.co_filename)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename not in ours]
    place = f"line {frames[0].lineno} of {Path(frames[0].filename).name}: " if frames else ""
    called_wrongly = isinstance(error, TypeError) and not frames
    hint = f"; {usage}" if usage and called_wrongly else ""
    return InputError(f"{place}{type(error).__name__}: {error}{hint}")


def _identity(function: Any) -> str:
    """A text that identifies a callable's code and data, and is the same in every process."""
    if isinstance(function, partial):
        parts = [_identity(function.func), function.args, function.keywords]
    elif inspect.isfunction(function):
        captured = inspect.getclosurevars(function).nonlocals
        parts = [
            bytecode(function.__code__),
            function.__defaults__,
            function.__kwdefaults__,
            captured,
        ]
    else:
        owner = getattr(function, "__self__", function)
        parts = [function, getattr(owner, "__dict__", None)]
    return _text_of(parts) + _large_array_hashes(parts)


def _text_of(value: Any) -> str:
    """`repr` without memory addresses, which differ from one process to the next."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _large_array_hashes(value: Any, depth: int = 0) -> str:
    """The hashes of the large arrays in nested lists and dicts. `repr` shows only their ends."""
    # An array of NumPy, a tensor or a DataFrame. A sparse matrix has no `__array__`, and an HDF5
    # dataset has no `mean`. Those two kinds are not hashed, since they may not fit into memory as
    # an array.
    if hasattr(type(value), "__array__") and hasattr(type(value), "mean"):
        try:
            array = as_numpy("", np.ma.getdata(value) if np.ma.isMaskedArray(value) else value)
        except InputError:  # the user's function may still be able to use it
            return ""
        if array.size <= _MOST_SHOWN and "..." not in repr(value):
            return ""
        content = _text_of(array.tolist()).encode() if array.dtype.hasobject else array.tobytes()
        return hashlib.sha256(content).hexdigest()
    if isinstance(value, dict | list | tuple) and depth < _MOST_DEPTH:
        items = value.values() if isinstance(value, dict) else value
        return "".join(_large_array_hashes(item, depth + 1) for item in items)
    return ""
