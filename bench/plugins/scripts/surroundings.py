"""The variables and settings that a script has changed in other modules, and that a worker needs.

After `import net`, a script may train `net.model`, or set `config.LEVEL` or PyTorch's default type.
A worker that only imported those modules again would get the untrained model or the default value.
It would benchmark something else, and nobody would notice. So these values are sent and hashed.
"""

import importlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ....instances import InputError
from ...digest import digest
from ..dependencies import Dependencies, is_installed
from .pickler import dumps, is_importable
from .walk import Walk, is_librarys_wrapper

# The largest pickle of one variable that is sent to a worker. A larger variable is usually a
# dataset, which the worker gets by importing its module.
_MOST_SENT_BYTES = 64 * 2**20


class _Setting(NamedTuple):
    """A library's switch that changes the numbers it computes."""

    library: str
    get: Callable[[Any], Any]
    set: Callable[[Any, Any], object]


_SETTINGS = {
    "default dtype": _Setting(
        "torch",
        lambda torch: torch.get_default_dtype(),
        lambda torch, to: torch.set_default_dtype(to),
    ),
    "gradients": _Setting(
        "torch", lambda torch: torch.is_grad_enabled(), lambda torch, to: torch.set_grad_enabled(to)
    ),
    "64 bits": _Setting(
        "jax",
        lambda jax: jax.config.jax_enable_x64,
        lambda jax, to: jax.config.update("jax_enable_x64", to),
    ),
}


def settings_used(dependencies: Dependencies) -> dict[str, Any]:
    """The value of each of `_SETTINGS` whose library is loaded and is used by the code."""
    found = {}
    for name, setting in _SETTINGS.items():
        if setting.library in dependencies.packages and setting.library in sys.modules:
            found[name] = setting.get(sys.modules[setting.library])
    return found


def apply_settings(values: dict[str, Any]) -> None:
    """In a worker, set the values that `settings_used` found in the script's process."""
    for name, value in values.items():
        _SETTINGS[name].set(importlib.import_module(_SETTINGS[name].library), value)


class Variable(NamedTuple):
    """A variable of one of the user's modules, or of a class in such a module."""

    owner: ModuleType | type
    name: str
    value_hash: str

    @property
    def path(self) -> str:
        """The variable's name as the user would write it, such as "config.LEVEL"."""
        return f"{self.owner.__name__}.{self.name}"

    def value(self) -> Any:
        """The variable's value in this process, or None if it is not set."""
        return vars(self.owner).get(self.name)


def variables_used(walk: Walk) -> list[Variable]:
    """The variables that the visited code can reach, directly or through the user's functions.

    Hashing a variable's value may lead the walk to further functions and modules, so the search
    repeats until it finds nothing new. A variable that cannot be pickled, such as an open file, is
    left out. The worker gets it by importing its module.
    """
    hashes: dict[tuple[Any, str], str | None] = {}  # by the variable's owner and name
    visited: dict[int, Any] = {}  # the user's modules, classes and functions, by their id
    while True:
        reached = []
        while walk.imported:
            definition = walk.imported.pop()
            if id(definition) not in visited and _users_file(definition):
                visited[id(definition)] = definition
                reached += _variables_of(definition, walk)
        # The bytecode does not show from which module an attribute is taken. So the attribute's
        # name counts as a variable in every visited module that has such a name.
        modules = [module for module in visited.values() if isinstance(module, ModuleType)]
        for module in modules:
            reached += [(module, name) for name in sorted(walk.names & vars(module).keys())]
        new = [pair for pair in dict.fromkeys(reached) if pair not in hashes]
        if not new and not walk.imported:
            break
        for owner, name in new:
            hashes[owner, name] = _value_hash(owner, name, walk)
    variables = [Variable(owner, name, found) for (owner, name), found in hashes.items() if found]
    return sorted(variables, key=lambda variable: (variable.path, variable.value_hash))


def _users_file(definition: Any) -> Path | None:
    """The file that defines a module, a function or a class; None if it is not a user's module.

    The script itself does not count as a module.
    """
    is_module = isinstance(definition, ModuleType)
    module = definition if is_module else sys.modules.get(getattr(definition, "__module__", ""))
    if module is None or module.__name__.partition(".")[0] in ("__main__", "fairjoule"):
        return None
    file = vars(module).get("__file__")
    return Path(file) if isinstance(file, str) and not is_installed(Path(file)) else None


def _variables_of(definition: Any, walk: Walk) -> Iterator[tuple[Any, str]]:
    """The (owner, name) of each global that a function reads, or of a class's variables."""
    if isinstance(definition, type):
        walk.imported += definition.__bases__
        if is_importable(definition):
            yield from ((definition, name) for name in vars(definition))
    elif isinstance(function := inspect.unwrap(definition), FunctionType):
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if _users_file(module) and vars(module) is function.__globals__:
            yield from ((module, name) for name in walk.globals_of(function))


def _value_hash(owner: Any, name: str, walk: Walk) -> str | None:
    """The hash of a variable's value, or None if the worker gets that value by its own import."""
    value = vars(owner).get(name)
    if (function := _function_inside(value)) is not None:
        walk.imported.append(function)
        return None
    is_set_by_python = name.startswith(("__", "_abc")) or inspect.isdatadescriptor(value)
    if is_set_by_python and not isinstance(value, FunctionType | type):
        return None
    walk.home = (_users_file(owner) or Path()).parent
    with suppress(Exception):  # an object's own pickling code may raise any error
        return digest(walk.value(value))
    return None


def _function_inside(value: Any) -> Any:
    """The code in a value that a user's module defines, but that cannot be pickled by its name.

    Such code, as in a property or a lambda, is not sent. It is only searched for the variables that
    it reads. None for any other value.
    """
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if isinstance(value, property):
        return value.fget
    is_code = isinstance(value, FunctionType | type) or is_librarys_wrapper(value)
    return value if is_code and _users_file(value) and not is_importable(value) else None


def packed(variables: list[Variable]) -> tuple[list[Variable], bytes]:
    """The variables that can be pickled, and one pickle of the values that are not too large.

    That pickle is a dict, from a variable's index in the returned list to its value.
    """
    kept: list[Variable] = []
    values: dict[int, Any] = {}
    for variable in variables:
        with suppress(Exception):
            if len(dumps(variable.value())) <= _MOST_SENT_BYTES:
                values[len(kept)] = variable.value()
            kept.append(variable)
    return kept, dumps(values)


def restore(variables: list[Variable], values: bytes) -> None:
    """In a worker, give each variable the script's value, if the import gave another value."""
    walk = Walk(Dependencies(within=Path(__file__)))  # this walk reads no user's file
    differing = [
        (index, variable)
        for index, variable in enumerate(variables)
        if _value_hash(variable.owner, variable.name, walk) != variable.value_hash
    ]
    sent = pickle.loads(values) if differing else {}
    for index, variable in differing:
        if index not in sent:
            raise InputError(
                f"{variable.path} differs from what importing its module gives, and is too large "
                f"to send (over {_MOST_SENT_BYTES // 2**20} MiB). Save it to a file, and let the "
                "module load that"
            )
        setattr(variable.owner, variable.name, sent[index])
