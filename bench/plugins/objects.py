"""Functions from a script or a notebook: pickled for the worker, and hashed by what they do.

A pickle will not do as the hash: it holds cell numbers, line numbers and the order of sets.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from ...formulations.api import Formulation
from ...instances import InputError
from ...instances.inputs.user_code import bytecode
from ..digest import digest
from .dependencies import Dependencies
from .source import Source

_SCALARS = (type(None), bool, int, float, complex, str, bytes, type(...))


def pickled(formulation: Formulation) -> Source:
    """The source from which a worker gets this formulation back."""
    try:
        payload = cloudpickle.dumps(formulation)
    except Exception as error:
        raise InputError(f"{formulation.name} cannot be sent to a worker: {error}") from None
    folders = (str(Path(entry).absolute()) for entry in sys.path)
    own = tuple(folder for folder in folders if not _is_installed(Path(folder)))
    return Source("object", formulation.name, payload, own)


def behaviour(formulation: Formulation, dependencies: Dependencies) -> str:
    """A hash of the function's code and the values it refers to. Notes the files that it uses."""
    return digest(_Walk(dependencies).value(formulation))


class _Walk:
    def __init__(self, dependencies: Dependencies) -> None:
        self.dependencies = dependencies
        self.open: set[int] = set()  # values being walked, so that recursion ends

    def value(self, value: Any) -> Any:
        if isinstance(value, _SCALARS):
            if isinstance(value, str):
                self.dependencies.add_named(value, [Path.cwd()])
            return repr(value)
        if id(value) in self.open:
            return "itself"
        self.open.add(id(value))
        try:
            return self._composite(value)
        finally:
            self.open.remove(id(value))

    def _composite(self, value: Any) -> Any:
        if isinstance(value, Formulation):
            return [value.name, value.supports, self.value(value.function)]
        if isinstance(value, list | tuple):
            return [self.value(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(digest(self.value(item)) for item in value)
        if isinstance(value, dict):
            return [[self.value(key), self.value(item)] for key, item in value.items()]
        if isinstance(value, CodeType):
            return repr(bytecode(value, self.value))
        if isinstance(value, ModuleType):
            return self._module(value.__name__)
        if isinstance(value, FunctionType | type):
            return self._definition(value)
        if hasattr(value, "__wrapped__"):  # under numba.njit or functools.cache
            return self.value(value.__wrapped__)
        if type(value).__module__ == "__main__" and hasattr(value, "__dict__"):
            return [self.value(type(value)), self.value(vars(value))]
        self._module(type(value).__module__)
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()

    def _definition(self, value: FunctionType | type) -> Any:
        home = value.__module__ or "__main__"
        importable = getattr(sys.modules.get(home), value.__qualname__, None) is value
        if importable and home != "__main__":
            return [self._module(home), value.__qualname__]
        if isinstance(value, type):
            members = {
                name: getattr(member, "__func__", None) or getattr(member, "fget", member)
                for name, member in vars(value).items()
                if isinstance(member, FunctionType) or not name.startswith(("__", "_abc"))
            }
            own = {k: v for k, v in members.items() if not inspect.isdatadescriptor(v)}
            return [self.value(own), self.value(value.__bases__)]
        names: dict[str, Any] = {}
        for instruction in _instructions(value.__code__):
            if instruction.opname == "IMPORT_NAME":
                self._module(instruction.argval)
            elif instruction.opname == "LOAD_GLOBAL" and instruction.argval in value.__globals__:
                names[instruction.argval] = value.__globals__[instruction.argval]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return self.value([value.__code__, value.__defaults__, value.__kwdefaults__, cells, names])

    def _module(self, name: str) -> str:
        top = name.partition(".")[0]
        if top and top != "__main__":
            folders = (Path(entry).absolute() for entry in sys.path)
            homes = (
                folder
                for folder in folders
                if not _is_installed(folder)
                and ((folder / f"{top}.py").is_file() or (folder / top).is_dir())
            )
            self.dependencies.add_import(name, next(homes, Path.cwd()))
        return name


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(folder: Path) -> bool:
    standard = Path(sysconfig.get_path("stdlib")).parent
    return folder.is_relative_to(standard) or folder.name in ("site-packages", "dist-packages")
