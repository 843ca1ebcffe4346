"""A user's own channel model: a Python function, given as such or as `file.py:function`."""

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
from numpy.random import Generator

from ..inputs.disk import decode, read_bytes
from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.user_code import bytecode, import_file
from ..inputs.values import Floats, matrix
from .channels import Drop

_MAX_SOURCE_BYTES = 16 * 2**20


@dataclass(frozen=True)
class OwnChannel:
    """The function, its name, and a hash that tells it from others of that name."""

    function: Callable[..., Any]
    name: str
    code: str

    def __call__(self, drop: Drop, rng: Generator) -> Floats:
        """The model's gains, checked. Complex values are coefficients."""
        with located(f"channel {self.name}"):
            try:
                result = self.function(drop, rng)
                gain = np.asarray(result)
            except (Exception, SystemExit) as error:
                raise _failure(error) from None
            if gain.shape != (drop.users, drop.rbs):
                found = f"the shape {gain.shape}" if gain.ndim else brief(result)
                raise InputError(
                    f"must return gains of shape (users, RBs) = {drop.users, drop.rbs}, not {found}"
                )
            return matrix(
                "gain", abs(gain) ** 2 if gain.dtype.kind == "c" else gain, zero_allowed=True
            )


def own_channel(channel: Any) -> OwnChannel:
    """Load and identify a function, or the one that `file.py:function` names."""
    if callable(channel):
        function, identity = channel, _identity(channel)
        inner = channel.func if isinstance(channel, partial) else channel
        name = getattr(inner, "__name__", type(inner).__name__).strip("<>")
    else:
        path, _, name = channel.rpartition(":")
        if not name.isidentifier():
            raise InputError(
                f"channel {brief(channel)} must name a function, as in model.py:fading"
            )
        with located(path):
            identity = decode(read_bytes(path, _MAX_SOURCE_BYTES))
            function = _function(_module(Path(path).resolve(), identity), name)
    return OwnChannel(function, name, hashlib.sha256(identity.encode()).hexdigest()[:6])


@lru_cache(maxsize=16)  # a grid builds many scenarios from one file
def _module(path: Path, source: str) -> ModuleType:
    """The file's module. `source` is there so that an edited file is run again."""
    try:
        return import_file(path, leave_no_trace=True)
    except (Exception, SystemExit) as error:
        raise _failure(error) from None


def _function(module: ModuleType, name: str) -> Any:
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise unknown("function", name, functions)
    return functions[name]


def _failure(error: BaseException) -> InputError:
    """One line for an exception in the user's code, at the outermost place that is theirs."""
    ours = (__file__, import_file.__code__.co_filename)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename not in ours]
    place = f"line {frames[0].lineno} of {Path(frames[0].filename).name}: " if frames else ""
    called_wrongly = isinstance(error, TypeError) and not frames
    hint = "; a channel model takes (drop, rng)" if called_wrongly else ""
    return InputError(f"{place}{type(error).__name__}: {error}{hint}")


def _identity(function: Any) -> str:
    """What sets a callable apart, as text that is the same in every process."""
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
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(parts))
