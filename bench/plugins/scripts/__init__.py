"""Formulations that are functions in a script or a notebook: sent to a worker, and hashed."""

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
    """The source from which a worker gets this formulation back, as it would run here."""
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
    own = tuple(str(folder) for folder in folders if not is_installed(folder))
    return Source("object", formulation.name, payload, own, tuple(sys.argv))


class _Parcel:
    """Unpickling it gives the formulation, after setting up its surroundings."""

    def __init__(self, *parts: Any) -> None:
        self._parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, self._parts


def _unpacked(settings: dict[str, Any], variables: bytes, function: bytes) -> Formulation:
    apply_settings(settings)  # first, since JAX would otherwise cut arrays to 32 bits
    restore(*pickle.loads(variables))
    return pickle.loads(function)


def behaviour(formulation: Formulation, dependencies: Dependencies) -> str:
    """A hash of the function's code and the values it refers to. Notes the files that it uses.

    A worker imports the script's modules again, under the script's command line. So if any of this
    code may read the command line, that counts too.
    """
    walk = Walk(dependencies)
    parts = [walk.value(formulation), [(each.path, each.mark) for each in variables_used(walk)]]
    parts.append(str(settings_used(dependencies)))
    code = [" ".join(walk.names).encode(), *map(Path.read_bytes, dependencies.code)]
    if any(map(_READS_COMMAND_LINE.search, code)):
        parts.append(sys.argv[1:])
    return digest(*parts)
