"""Formulations that are functions in a script or a notebook, and so have no file of their own.

`pickled` sends such a function to a worker, and `behaviour` hashes it for the keys of its runs.

    pickler       pickles what the script has defined
    walk          turns a value, with all that it refers to, into plain data that can be hashed
    surroundings  finds the variables and settings that the script has changed in other modules
"""

import pickle
import re
import sys
from pathlib import Path
from typing import Any

from ....formulations.api import Formulation
from ....instances import InputError
from ...digest import digest
from ..dependencies import Dependencies, is_installed
from ..source import Source
from .pickler import dumps
from .surroundings import apply_settings, packed, restore, settings_used, variables_used
from .walk import Walk

_READS_COMMAND_LINE = re.compile(rb"\b(argv|parse_\w*args|absl|docopt|tyro)\b")


def pickled(formulation: Formulation) -> Source:
    """A source from which a worker gets this formulation, and the script's variables it uses."""
    try:
        function = dumps(formulation)
    except Exception as error:
        raise InputError(
            f"{formulation.name} cannot be sent to a worker: {error}. Move the formulation and "
            "what it uses to a .py file, and give that file's name"
        ) from None
    walk = Walk(Dependencies())
    walk.value(formulation)
    variables = dumps(packed(variables_used(walk)))
    payload = dumps(_Parcel(settings_used(walk.dependencies), variables, function))
    folders = (Path(entry).absolute() for entry in sys.path)
    search_path = tuple(str(folder) for folder in folders if not is_installed(folder))
    return Source("object", formulation.name, payload, search_path, tuple(sys.argv))


class _Parcel:
    """An object whose pickle, when it is loaded, calls `_unpacked` with these parts."""

    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, self._parts


def _unpacked(settings: dict[str, Any], variables: bytes, function: bytes) -> Formulation:
    """In a worker, restore the script's settings and variables, and then load the formulation."""
    apply_settings(settings)  # first, or JAX would cut the unpickled arrays to 32 bits
    restore(*pickle.loads(variables))
    return pickle.loads(function)


def behaviour(formulation: Formulation, dependencies: Dependencies) -> str:
    """A hash of the function's code and of all values that it refers to.

    The files and packages that the function uses are added to `dependencies`. A worker imports the
    script's modules again, and gives them the script's command line. So the command line is hashed
    too, if any of the code may read it.
    """
    walk = Walk(dependencies)
    function = walk.value(formulation)
    variables = [(variable.path, variable.value_hash) for variable in variables_used(walk)]
    parts = [function, variables, str(settings_used(dependencies))]
    code = [" ".join(walk.names).encode(), *map(Path.read_bytes, dependencies.code)]
    if any(map(_READS_COMMAND_LINE.search, code)):
        parts.append(sys.argv[1:])
    return digest(*parts)
