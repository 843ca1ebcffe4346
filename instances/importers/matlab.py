"""MATLAB's .mat files up to v7, through SciPy."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.errors import located
from ..inputs.limits import MAX_FILE_BYTES, MAX_NESTING
from .limits import check_unpacked, check_values
from .variables import Index, Variable, describe, numeric

NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_HEADER_BYTES = 128
_PEEK_BYTES = 4096  # of a variable, enough for its name, class and shape
_COMPRESSED = 15  # the type of a data element that zlib packed
_MAX_DESCRIBED_BYTES = 2**24  # a larger cell array is not unpacked just to say what is in it


def matlab_variables(path: Path) -> dict[str, Variable]:
    """Each variable, and each field of a 1×1 struct as `name.field`."""
    from scipy.io import loadmat

    listed = list(_entries(path))
    sizes = {name: size for name, _, _, size in listed}

    def load(name: str) -> Any:
        with located(name):
            check_unpacked(sizes[name])
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    def read(name: str, index: Index) -> np.ndarray:
        return _dense(load(name), index)

    variables, budget = {}, MAX_FILE_BYTES
    for name, shape, kind, size in listed:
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
    if first.dtype.kind in "fiuc" and first.size > 1:
        remedy = ", which cat(3, C{:}) stacks" if first.ndim == 2 else ""
        return f"cell array of {describe(first.shape)} arrays{remedy}"
    return "cell array"


def _dense(value: Any, index: Index) -> np.ndarray:
    if hasattr(value, "toarray"):
        check_values(value.shape[0] * value.shape[1])
        value = value.toarray()
    return value[index]


def _entries(path: Path) -> Iterator[tuple[str, tuple[int, ...], str, int]]:
    """Each variable's name, shape, class and unpacked bytes.

    SciPy does not tell the size, and one string or table keeps it from listing a whole file.
    """
    from scipy.io import whosmat

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not (order := {b"IM": "<", b"MI": ">"}.get(header[-2:])):  # v4, which packs nothing
            yield from ((name, shape, kind, 0) for name, shape, kind in whosmat(file))
            return
        while len(tag := file.read(8)) == 8:
            element_type, size = struct.unpack(f"{order}II", tag)
            end, start = file.tell() + size, file.read(min(size, _PEEK_BYTES))
            if element_type == _COMPRESSED:
                _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(start, 8))
            try:
                name, shape, kind = whosmat(BytesIO(header + tag + start))[0]
            except TypeError:
                name, shape, kind = "an object", (1, 1), "string, table or the like"
            yield name, shape, kind, size
            file.seek(end)
