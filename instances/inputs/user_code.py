"""Runs a user's Python file, such as a formulation or a channel model, and identifies its code."""

import hashlib
import importlib.util
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from .disk import decode


def import_file(path: Path, *, leave_no_trace: bool = False) -> ModuleType:
    """Run a .py file as a module, which may import the files beside it, as a script may.

    The file sees a command line without arguments, so a `parse_args()` in it gives the defaults.

    Args:
        path: The file. Any exception that its code raises reaches the caller.
        leave_no_trace: Use this in a process that also does other work. The module then gets a
            name that no import will use, and its folder is on `sys.path` only while the file runs.
    """
    stem, folder = path.stem, str(path.parent)
    # A file called scipy.py must not hide the real SciPy, not even from the imports in that file.
    is_taken = stem in sys.modules or "." in stem or importlib.util.find_spec(stem) is not None
    if leave_no_trace:
        name = f"fairjoule_file_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    else:
        name = f"plugin_{stem.replace('.', '_')}" if is_taken else stem
    module = sys.modules[name] = ModuleType(name)  # dataclasses and pickles look their module up
    module.__file__ = str(path)
    sys.path.insert(len(sys.path) if is_taken and not leave_no_trace else 0, folder)
    arguments, sys.argv = sys.argv, [str(path)]
    try:
        exec(compile(_source(path.read_bytes()), path, "exec"), vars(module))
    finally:
        sys.argv = arguments
        if leave_no_trace and folder in sys.path:
            sys.path.remove(folder)
    return module


def bytecode(code: CodeType, constant: Callable[[Any], Any] = lambda value: value) -> list[Any]:
    """What compiled code does, without its file or line numbers: instructions, names, constants.

    Args:
        code: A function's code. The code of its inner functions is included.
        constant: Maps each constant to the value that represents it in the result.
    """
    constants = [
        bytecode(item, constant) if isinstance(item, CodeType) else constant(item)
        for item in code.co_consts
    ]
    return [code.co_code, code.co_names, constants]


def _source(data: bytes) -> str:
    """Decode a source file as Python would, or if that fails, as `decode` does."""
    if b"\0" not in data:
        with suppress(SyntaxError, UnicodeDecodeError):
            return importlib.util.decode_source(data)
    return decode(data)
