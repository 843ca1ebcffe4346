"""Reads .mat files up to v7 with SciPy. `hdf5.py` also uses `collection`, for v7.3."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...inputs.errors import InputError, located
from ...inputs.limits import MAX_FILE_BYTES
from .limits import ARRAY_HEADER_BYTES, check_unpacked, check_values
from .variables import FileVariable, Index, describe, numeric, to_index

NUMERIC_CLASSES = {"double", "single", "logical"}
NUMERIC_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
MAX_DEPTH = 8  # the deepest nesting of structs and cells that is searched
Members = dict[str, FileVariable]  # the arrays in a value, by their path from it: "" or ".run.H"
_HEADER_BYTES = 128
_PEEK_BYTES = 4096  # this many bytes of a variable are enough to read its name, class and shape
_COMPRESSED = 15  # the type of a data element that is compressed with zlib
# To list what a cell or struct array holds, only this many elements are read.
_SAMPLED_ELEMENTS = 16
_POSITION_VALUES = 3  # a vector of at most this length may be a position (x, y, z)


def matlab_variables(path: Path) -> dict[str, FileVariable]:
    """Each variable, and each field of a struct as `name.field`."""
    from scipy.io import loadmat

    @lru_cache(maxsize=1)
    def load(name: str, size: int) -> Any:
        with located(name):
            check_unpacked(size - ARRAY_HEADER_BYTES)
        return loadmat(path, appendmat=False, variable_names=[name])[name]

    def read(name: str, size: int, index: Index) -> np.ndarray:
        return _dense(load(name, size), index)

    variables, budget = {}, MAX_FILE_BYTES
    for name, shape, kind, size in _entries(path):
        if name.startswith("__"):
            continue
        if kind in NUMERIC_CLASSES or kind == "sparse":
            variables[name] = numeric(shape, kind, partial(read, name, size))
        elif kind not in ("struct", "cell"):
            variables[name] = FileVariable(describe(shape, kind), likely=kind == "table")
        elif size > budget:
            variables[name] = FileVariable(
                f"{describe(shape, kind)}, too large to open", likely=True
            )
        else:
            budget -= size
            variables |= {name + key: v for key, v in _members(load(name, size)).items()}
    return variables


def collection(shape: tuple[int, ...], kind: str, members: Callable[[int], Members]) -> Members:
    """The variables of a cell or struct array. Each stacks one field over all the elements.

    `members(n)` gives the variables inside element n. As in MATLAB, elements are counted down the
    columns, but from 0.
    """
    found: Members = {}
    for position in range(min(math.prod(shape), _SAMPLED_ELEMENTS)):
        for key, member in members(position).items():
            if key not in found or math.prod(member.shape) > math.prod(found[key].shape):
                found[key] = member
    gathered = {key: _gathered(shape, kind, members, key, like) for key, like in found.items()}
    if "" not in gathered:  # the elements are structs, so the user must choose a field by name
        fields = ", ".join(dict.fromkeys(key.split(".")[1] for key in found))
        of = " of structs" if kind == "cell array" else ""
        holds = f"{kind}{of} with the fields {fields}" if fields else kind
        likely = [member.minor for member in gathered.values() if member.likely]
        gathered[""] = FileVariable(describe(shape, holds), likely=bool(likely), minor=all(likely))
    return gathered


def _gathered(
    shape: tuple[int, ...],
    kind: str,
    members: Callable[[int], Members],
    key: str,
    like: FileVariable,
) -> FileVariable:
    """The variable that stacks the member `key` of all elements. `like` is one such member.

    The axes of the elements come first, then the axes of the member. Axes of length 1 are dropped.
    """
    outer, inner = (tuple(n for n in lengths if n != 1) for lengths in (shape, like.shape))
    positions = np.arange(math.prod(shape))

    def member(position: int) -> FileVariable:
        return members(position).get(key, FileVariable("something else"))

    def element(subscripts: str) -> FileVariable:
        layout = positions.reshape(shape if "," in subscripts else -1, order="F")
        chosen = layout[to_index(f"({subscripts})", layout.shape)]
        if chosen.ndim == 0:
            return member(int(chosen))
        some = chosen.ravel("F")
        return collection(chosen.shape, kind, lambda n: members(int(some[n])))[key]

    def read(index: Index) -> np.ndarray:
        check_values(math.prod(outer + inner))
        arrays = []
        for position in positions.reshape(shape, order="F").ravel().tolist():
            one = member(position)
            if not one.read or tuple(n for n in one.shape if n != 1) != inner:
                raise InputError(
                    f"element {position + 1} of the {kind} holds {one.holds}, but another "
                    f"{like.holds}; choose one element, as G{{2}} or S(2).H would"
                )
            arrays.append(np.reshape(one.read(to_index("", one.shape)), inner))
        return np.reshape(arrays, outer + inner)[index]

    if not like.read or like.logical or 0 in like.shape:
        return FileVariable(describe(shape, f"{kind} of {like.holds}"), element=element)
    whole = numeric(outer + inner, f"from a {kind}", read, 0 if len(outer) == 1 else None)
    vector = (
        np.ravel(like.read(to_index("", like.shape))) if whole.likely and len(inner) == 1 else []
    )
    are_indices = np.isreal(vector).all() and all(x >= 0 and x % 1 == 0 for x in np.real(vector))
    minor = len(vector) > 0 and (are_indices or len(vector) <= _POSITION_VALUES)
    return replace(whole, element=element, minor=bool(minor))


def _members(value: Any, depth: int = 0) -> Members:
    if not hasattr(value, "dtype") or depth > MAX_DEPTH:
        return {}
    if value.dtype.kind in "fiuc":
        return {"": numeric(value.shape, value.dtype, partial(_dense, value))}
    if not value.dtype.hasobject:
        return {"": FileVariable("text")}
    elements = np.asarray(value).ravel("F")
    if not value.dtype.names:
        return collection(value.shape, "cell array", lambda n: _members(elements[n], depth + 1))

    def fields(position: int) -> Members:
        return {
            f".{field}{key}": member
            for field in value.dtype.names
            for key, member in _members(elements[position][field], depth + 1).items()
        }

    return fields(0) if value.size == 1 else collection(value.shape, "struct array", fields)


def _dense(value: Any, index: Index) -> np.ndarray:
    if hasattr(value, "toarray"):
        check_values(value.shape[0] * value.shape[1])
        value = value.toarray()
    return value[index]


def _entries(path: Path) -> Iterator[tuple[str, tuple[int, ...], str, int]]:
    """Each variable's name, shape, class and unpacked bytes.

    SciPy does not report sizes, and cannot list a file that holds a MATLAB string or table. So the
    variables are passed to SciPy one at a time.
    """
    from scipy.io import whosmat

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not (order := {b"IM": "<", b"MI": ">"}.get(header[-2:])):  # v4, which has no compression
            yield from ((name, shape, kind, 0) for name, shape, kind in whosmat(file))
            return
        while len(tag := file.read(8)) == 8:
            element_type, size = struct.unpack(f"{order}II", tag)
            end, start = file.tell() + size, file.read(min(size, _PEEK_BYTES))
            unpacked = start
            if element_type == _COMPRESSED:
                unpacked = zlib.decompressobj().decompress(start, _PEEK_BYTES)
                _, size = struct.unpack_from(f"{order}II", unpacked)
            try:
                name, shape, kind = whosmat(BytesIO(header + tag + start))[0]
            except TypeError:  # a MATLAB object, whose class name follows the bytes MCOS
                kind = "table" if b"table" in unpacked.partition(b"MCOS")[2] else "object"
                name, shape = f"a MATLAB {kind}", (1, 1)
            yield name, shape, kind, size
            file.seek(end)
