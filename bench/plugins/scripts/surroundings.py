"""What a script has set outside itself, which a worker's fresh imports would not have.

After `import net`, a script may train `net.model`, or set `config.LEVEL` or PyTorch's default type.
A worker that only imported these again would benchmark something else, with no sign of it.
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

_MOST_SENT_BYTES = 64 * 2**20  # for one variable. A larger one is mostly a dataset, read on import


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
    """The values of those of the settings above whose library the code uses."""
    found = {}
    for name, setting in _SETTINGS.items():
        if setting.library in dependencies.packages and setting.library in sys.modules:
            found[name] = setting.get(sys.modules[setting.library])
    return found


def apply_settings(values: dict[str, Any]) -> None:
    """In a worker, take over what `settings_used` gave."""
    for name, value in values.items():
        _SETTINGS[name].set(importlib.import_module(_SETTINGS[name].library), value)


class Variable(NamedTuple):
    """A variable of one of the user's modules, or of a class in such a module."""

    owner: ModuleType | type
    name: str
    mark: str  # the hash of its value

    @property
    def path(self) -> str:
        """Its name as the user would write it."""
        return f"{self.owner.__name__}.{self.name}"

    def value(self) -> Any:
        """Its value in this process, or None if it has none."""
        return vars(self.owner).get(self.name)


def variables_used(walk: Walk) -> list[Variable]:
    """The variables that the walked code can reach, directly or through the user's functions.

    One that cannot be pickled, such as an open file, is left to the worker's import.
    """
    marks: dict[tuple[Any, str], str | None] = {}
    gone_into: dict[int, Any] = {}
    while True:
        places = []
        while walk.imported:
            if id(each := walk.imported.pop()) not in gone_into and _users_file(each):
                gone_into[id(each)] = each
                places += _places_in(each, walk)
        # Which module an attribute is taken from is not known, so it counts in all that have it.
        for module in (each for each in gone_into.values() if isinstance(each, ModuleType)):
            places += [(module, name) for name in sorted(walk.names & vars(module).keys())]
        new = [place for place in dict.fromkeys(places) if place not in marks]
        if not new and not walk.imported:
            found = [Variable(*place, mark) for place, mark in marks.items() if mark]
            return sorted(found, key=lambda variable: (variable.path, variable.mark))
        for owner, name in new:
            marks[owner, name] = _mark_of(owner, name, walk)


def _users_file(definition: Any) -> Path | None:
    """The file of a module, a function or a class, if that is one of the user's own modules."""
    is_module = isinstance(definition, ModuleType)
    module = definition if is_module else sys.modules.get(getattr(definition, "__module__", ""))
    if module is None or module.__name__.partition(".")[0] in ("__main__", "fairjoule"):
        return None
    file = vars(module).get("__file__")
    return Path(file) if isinstance(file, str) and not is_installed(Path(file)) else None


def _places_in(definition: Any, walk: Walk) -> Iterator[tuple[Any, str]]:
    """The variables that a function reads, or that a class has."""
    if isinstance(definition, type):
        walk.imported += definition.__bases__
        if is_importable(definition):
            yield from ((definition, name) for name in vars(definition))
    elif isinstance(function := inspect.unwrap(definition), FunctionType):
        module = sys.modules.get(function.__globals__.get("__name__", ""))
        if _users_file(module) and vars(module) is function.__globals__:
            yield from ((module, name) for name in walk.globals_of(function))


def _mark_of(owner: Any, name: str, walk: Walk) -> str | None:
    """The hash of a variable's value, or None if the worker's own import is to give that value."""
    value = vars(owner).get(name)
    if (function := _function_inside(value)) is not None:
        walk.imported.append(function)
        return None
    if not isinstance(value, FunctionType | type) and (
        name.startswith(("__", "_abc")) or inspect.isdatadescriptor(value)
    ):
        return None  # Python's own records
    walk.home = (_users_file(owner) or Path()).parent
    with suppress(Exception):  # anything that an object's own pickling may raise
        return digest(walk.value(value))
    return None


def _function_inside(value: Any) -> Any:
    """The code in a value that the user's file defines, but that cannot be pickled by its name."""
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if isinstance(value, property):
        return value.fget
    is_code = isinstance(value, FunctionType | type) or is_librarys_wrapper(value)
    return value if is_code and _users_file(value) and not is_importable(value) else None


def packed(variables: list[Variable]) -> tuple[list[Variable], bytes]:
    """The variables that can be pickled, and one pickle of those that are not too large."""
    kept, values = [], {}
    for variable in variables:
        with suppress(Exception):
            if len(dumps(variable.value())) <= _MOST_SENT_BYTES:
                values[len(kept)] = variable.value()
            kept.append(variable)
    return kept, dumps(values)


def restore(variables: list[Variable], values: bytes) -> None:
    """In a worker, give the script's values to the variables that the import has set otherwise."""
    walk = Walk(Dependencies(within=Path(__file__)))  # which reads none of the user's files
    differing = [
        (place, each)
        for place, each in enumerate(variables)
        if _mark_of(each.owner, each.name, walk) != each.mark
    ]
    sent = pickle.loads(values) if differing else {}
    for place, variable in differing:
        if place not in sent:
            raise InputError(
                f"{variable.path} differs from what importing its module gives, and is too large "
                f"to send (over {_MOST_SENT_BYTES // 2**20} MiB). Save it to a file, and let the "
                "module load that"
            )
        setattr(variable.owner, variable.name, sent[place])
