"""Turns a value from a script or a notebook into plain data, which can then be hashed.

The plain data must be the same whenever the script is run again with the same code and values. A
pickle does not stay the same. It holds the numbers of notebook cells and of lines, the order of
sets, and for a PyTorch tensor the address of its memory.
"""

import dis
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ....formulations.api import Formulation
from ....instances import InputError
from ....instances.inputs.arrays import as_numpy
from ....instances.inputs.user_code import bytecode
from ...digest import digest
from ..dependencies import Dependencies, is_installed
from .pickler import Pickler, is_importable

_SCALARS = (type(None), bool, int, float, complex, str, bytes, type(...))
_CONTAINERS = (list, tuple, dict, set, frozenset)
# Inside another object, `_Hasher` leaves values of these types to `pickle`.
_AS_PICKLED = frozenset((*_SCALARS, list, tuple, dict))


class Walk:
    """Visits values and all that they refer to, and gives plain data for each.

    It does not enter a module, function or class that a worker can import. Such a definition is
    represented by its name, and its file is added to the dependencies.

    Attributes:
        dependencies: Collects the files and packages that the visited values use.
        names: The global names and attribute names in the visited code.
        imported: The importable modules, functions and classes that were reached.
        home: If set, each absolute path is made relative to this folder. A path that a module
            derives from its own `__file__` then has the same hash after a move, and on a cluster.
    """

    def __init__(self, dependencies: Dependencies) -> None:
        self.dependencies = dependencies
        self.names: set[str] = set()
        self.imported: list[Any] = []
        self.home: Path | None = None
        self._modules: set[str] = set()  # the modules that were added to the dependencies
        self._visiting: set[int] = set()  # the ids of the values being visited, to detect a cycle

    def globals_of(self, function: FunctionType) -> dict[str, Any]:
        """The global variables that a function reads. Its names and imports are also recorded."""
        used: dict[str, Any] = {}
        for instruction in _instructions(function.__code__):
            if instruction.opcode not in dis.hasname:
                continue
            name = instruction.argval
            self.names.add(name)
            if instruction.opname == "IMPORT_NAME":
                self._module(name)
            elif instruction.opname == "LOAD_GLOBAL" and name in function.__globals__:
                used[name] = function.__globals__[name]
        return used

    def value(self, value: Any) -> Any:
        """The plain data for a value."""
        if isinstance(value, str):
            self.dependencies.add_named(value, [Path.cwd()])
        if relative := self.relative_path(value):
            return relative
        if isinstance(value, _SCALARS):
            return repr(value)
        if id(value) in self._visiting:
            return "itself"
        self._visiting.add(id(value))
        try:
            return self._composite(value)
        finally:
            self._visiting.remove(id(value))

    def relative_path(self, value: Any) -> str | None:
        """The plain data for an absolute path, if `home` is set. None in any other case."""
        if self.home and isinstance(value, str | PurePath) and os.path.isabs(value):  # noqa: PTH117
            with suppress(ValueError):  # the path is on another Windows drive
                return f"path {PurePath(os.path.relpath(value, self.home)).as_posix()}"
        return None

    def _composite(self, value: Any) -> Any:
        """The plain data for a value that may refer to other values."""
        if isinstance(value, Formulation):
            return [value.name, value.supports, self.value(value.function)]
        if type(value) in _CONTAINERS:
            return self._items(value)
        if isinstance(value, CodeType):
            return repr(bytecode(value, self.value))
        if isinstance(value, ModuleType):
            return self._module(value.__name__)
        if isinstance(value, FunctionType | type):
            return self._definition(value)
        kind = self.value(type(value))
        if _is_tensor(value) and (content := self._tensor(value)):
            return [kind, content]
        if is_librarys_wrapper(value):
            options = getattr(value, "targetoptions", None)  # Numba's options, such as fastmath
            return [kind, self.value(value.__wrapped__), self.value(options)]
        # `_Hasher` does not search strings for file names. So containers, and objects of the
        # script's own classes, are also visited, only to add the files that they name.
        if isinstance(value, _CONTAINERS):
            self._items(value)
        elif type(value).__module__ == "__main__":
            self.value(getattr(value, "__dict__", None))
        return [kind, _Hasher(self, value).hexdigest()]

    def _items(self, container: Any) -> Any:
        """The plain data for a container. A set's items are sorted, since their order may vary."""
        if isinstance(container, dict):
            return [[self.value(key), self.value(item)] for key, item in container.items()]
        items = [self.value(item) for item in container]
        return sorted(map(digest, items)) if isinstance(container, set | frozenset) else items

    def _tensor(self, tensor: Any) -> Any:
        """The plain data for a tensor: its shape, type and device, and a hash of its numbers.

        None if the numbers cannot be read.
        """
        try:
            numbers = as_numpy("a tensor", tensor)
        except InputError:
            return None
        traits = ("shape", "dtype", "device", "layout", "requires_grad")
        trait_values = [str(getattr(tensor, trait, None)) for trait in traits]
        content = hashlib.sha256(numbers.tobytes()).hexdigest()
        return [trait_values, content, self.value(_public_attributes(tensor))]

    def _definition(self, value: FunctionType | type) -> Any:
        """The plain data for a function or class: its name if importable, else its contents."""
        if is_importable(value):
            self.imported.append(value)
            return [self._module(value.__module__), value.__qualname__]
        if isinstance(value, type):
            return self._class(value)
        used = self.globals_of(value)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return self.value([value.__code__, defaults, cells, used, _public_attributes(value)])

    def _class(self, kind: type) -> Any:
        """The plain data for a class that cannot be imported by its name."""
        if kind.__module__ != "__main__" and "<locals>" not in kind.__qualname__:
            return [self._module(kind.__module__), kind.__qualname__]  # such as a compiled type
        members = {
            name: getattr(member, "__func__", None) or getattr(member, "fget", member)
            for name, member in vars(kind).items()
            if callable(member) or not name.startswith(("__", "_abc"))
        }
        own = {name: item for name, item in members.items() if not inspect.isdatadescriptor(item)}
        return [self.value(own), self.value(kind.__bases__)]

    def _module(self, name: str) -> str:
        """Add a module to the dependencies, and return its name as its plain data."""
        top = name.partition(".")[0]
        if top and top != "__main__" and name not in self._modules:
            self._modules.add(name)
            self.imported.append(sys.modules.get(name))
            folders = (Path(entry).absolute() for entry in sys.path)
            roots = (
                folder
                for folder in folders
                if not is_installed(folder)
                and ((folder / f"{top}.py").is_file() or (folder / top).is_dir())
            )
            self.dependencies.add_import(name, next(roots, Path.cwd()))
        return name


class _Hasher(Pickler):
    """Hashes the pickle of an object.

    Each part whose pickle may vary from process to process is replaced by the hash of its plain
    data.
    """

    def __init__(self, walk: Walk, root: Any) -> None:
        self._walk = walk
        self._root = root
        self._hash = hashlib.sha256()
        # Each definition with its hash, by id. Holding the definition keeps Python from giving its
        # id to another object.
        self._definitions: dict[int, tuple[Any, str]] = {}
        super().__init__(SimpleNamespace(write=self._hash.update))

    def hexdigest(self) -> str:
        self.dump(self._root)
        return self._hash.hexdigest()

    def persistent_id(self, obj: Any) -> str | None:
        """The text that replaces a part in the pickle, or None if the part is pickled as usual."""
        if type(obj) in _AS_PICKLED or isinstance(obj, PurePath) or obj is self._root:
            return self._walk.relative_path(obj)
        if isinstance(obj, FunctionType | type | ModuleType | CodeType):
            if id(obj) not in self._definitions:
                self._definitions[id(obj)] = obj, digest(self._walk.value(obj))
            return self._definitions[id(obj)][1]
        if type(obj) in (set, frozenset) or _is_tensor(obj) or is_librarys_wrapper(obj):
            return digest(self._walk.value(obj))
        return None


def _public_attributes(value: Any) -> dict[str, Any]:
    """The attributes that a user has set on a function or a tensor."""
    attached = getattr(value, "__dict__", {})
    return {name: item for name, item in attached.items() if not name.startswith("_")}


def _is_tensor(value: Any) -> bool:
    """Whether a value is an array of a library such as PyTorch or JAX.

    NumPy's arrays are left out, since their pickles do not vary.
    """
    return hasattr(type(value), "__dlpack__") and not isinstance(value, np.ndarray)


def is_librarys_wrapper(value: Any) -> bool:
    """Whether a value is a function wrapped by `functools.cache`, `numba.njit` or `jax.jit`.

    Such a wrapper holds cached results or machine code. Those do not change what the function
    computes, so they are not hashed.
    """
    library = str(type(value).__module__).partition(".")[0]
    is_known = library in ("functools", "numba", "jaxlib") and type(value) is not partial
    return is_known and hasattr(value, "__wrapped__")


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The bytecode of a function, with that of the functions that are defined inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
