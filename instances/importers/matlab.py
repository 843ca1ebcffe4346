"""MATLAB's .mat files up to v7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import located
from ..limits import MAX_FILE_BYTES, MAX_NESTING
from .limits import check_unpacked, check_values
from .variables import Index, Variable, describe, numeric

NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_HEADER_BYTES = 128
_COMPRESSED = 15  # the type of a data element that zlib packed
_MAX_DESCRIBED_BYTES = 2**24  # a larger cell array is not unpacked just to say what is in it


def matlab_variables(path: Path) -> dict[str, Variable]:
    """Each variable, and each field of a 1×1 struct as `name.field`."""
    from scipy.io import loadmat, whosmat

    listed = whosmat(path, appendmat=False)
    sizes = dict(zip((name for name, _, _ in listed), _unpacked_sizes(path), strict=False))

    def load(name: str) -> Any:
        with located(name):
            check_unpacked(sizes.get(name, 0))
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    def read(name: str, index: Index) -> np.ndarray:
        return _dense(load(name), index)

    variables, budget = {}, MAX_FILE_BYTES
    for name, shape, kind in listed:
        size = sizes.get(name, 0)
        most = budget if kind == "struct" and shape == (1, 1) else min(budget, _MAX_DESCRIBED_BYTES)
        if name.startswith("__"):
            continue
        if kind in NUMERIC_CLASSES or kind == "sparse":
            variables[name] = numeric(shape, kind, partial(read, name), axis=None)
        elif kind in ("struct", "cell") and size <= most:
            budget -= size
            variables.update(_loaded(name, load(name)))
        else:
            too_large = ", too large to open" if kind == "struct" else ""
            variables[name] = Variable(describe(shape, kind) + too_large)
    return variables


def _loaded(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    if not hasattr(value, "dtype"):
        return
    if value.dtype.kind in "fiuc":
        yield name, numeric(value.shape, value.dtype, partial(_dense, value), axis=None)
    elif value.dtype.names and value.size == 1 and name.count(".") < MAX_NESTING:
        for field in value.dtype.names:
            yield from _loaded(f"{name}.{field}", value[field].item())
    else:
        yield name, Variable(describe(value.shape, _kind(value)))


def _kind(value: np.ndarray) -> str:
    if value.dtype.names:
        return "struct array"
    if not value.dtype.hasobject:
        return "text"
    first = np.asarray(value.flat[0] if value.size else ())
    if first.dtype.names:
        return f"cell array of structs with the fields {', '.join(first.dtype.names)}"
    if first.dtype.kind in "fiuc":
        remedy = ", which cat(3, C{:}) stacks" if first.ndim == 2 else ""
        return f"cell array of {describe(first.shape)} arrays{remedy}"
    return "cell array"


def _dense(value: Any, index: Index) -> np.ndarray:
    if hasattr(value, "toarray"):
        check_values(value.shape[0] * value.shape[1])
        value = value.toarray()
    return value[index]


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """The bytes of each variable, which SciPy would unpack without asking how many they are."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = {b"IM": "<", b"MI": ">"}.get(header[-2:])  # none in v4, which packs nothing
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                _, size = struct.unpack(f"{order}II", inner)
            yield size
            file.seek(end)
