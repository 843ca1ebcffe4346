"""HDF5 files: plain ones, and MATLAB's v7.3, which stores each array's axes in reverse."""

import math
from functools import partial
from typing import Any

import h5py
import numpy as np

from .limits import check_unpacked
from .matlab import MAX_DEPTH, NUMERIC_CLASSES, Members, collection
from .variables import Index, Variable, describe, numeric

# Attributes under which the stored numbers are not the values, and what each means.
_UNREAD = {
    "MATLAB_sparse": "sparse; save it as full(...)",
    "pandas_type": "a pandas table; pass its DataFrame to import_instance",
    "scale_factor": "packed with a scale_factor",
    "add_offset": "packed with an add_offset",
}
_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))


def hdf5_variables(file: h5py.File, *, reverse: bool) -> dict[str, Variable]:
    """Each dataset of an open file, with a `.` for each `/` of its path."""
    return {key[1:] or "/": member for key, member in _members(file, reverse, 0).items()}


def _members(item: Any, reverse: bool, depth: int) -> Members:
    kind = item.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    reverse = reverse or bool(kind) or "OCTAVE_NEW_FORMAT" in item.attrs
    for attribute in _UNREAD.keys() & item.attrs.keys():
        return {"": Variable(_UNREAD[attribute], likely=True)}
    if depth > MAX_DEPTH or not isinstance(item, h5py.Group | h5py.Dataset):
        return {}

    def referred(references: np.ndarray, position: int) -> Members:
        return _members(item.file[references.flat[position]], reverse, depth + 1)

    if isinstance(item, h5py.Dataset):
        if kind == "cell" and _is_references(item):
            return collection(item.shape[::-1], "cell array", partial(referred, item[()]))
        return {"": _dataset(item, kind, reverse)}
    # MATLAB keeps the content of cells under #refs#. Links to other files are not followed.
    children: dict[str, Any] = {
        str(key): item[key]
        for key in item
        if not str(key).startswith("#") and isinstance(item.get(key, getlink=True), h5py.HardLink)
    }
    # A struct array has for each field a dataset of references, which has no class of its own.
    arrays = {
        key: child[()]
        for key, child in children.items()
        if kind == "struct" and _is_references(child) and "MATLAB_class" not in child.attrs
    }

    def fields(position: int) -> Members:
        return {
            f".{field}{key}": member
            for field, child in children.items()
            for key, member in (
                referred(arrays[field], position) if arrays else _members(child, reverse, depth + 1)
            ).items()
        }

    shapes = [references.shape[::-1] for references in arrays.values()]
    return collection(shapes[0], "struct array", fields) if shapes else fields(0)


def _is_references(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or not h5py.check_dtype(ref=item.dtype):
        return False
    check_unpacked(8 * (item.size or 0))
    return True


def _dataset(dataset: Any, kind: str, reverse: bool) -> Variable:
    if dataset.attrs.get("MATLAB_empty") or dataset.shape is None:
        return Variable("empty")
    if dataset.external or dataset.is_virtual:
        return Variable("stored in another file")
    order, parts = -1 if reverse else 1, dataset.dtype.names
    shape = dataset.shape[::order]

    def read(index: Index) -> np.ndarray:
        check_unpacked(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
        values = np.asarray(dataset[index[::order]])
        values = values.T if reverse else values
        return values[parts[0]] + 1j * values[parts[1]] if parts else values

    is_number = dataset.dtype.kind in "fiucb" or parts in _COMPLEX_PARTS
    if is_number and (not kind or kind in NUMERIC_CLASSES):
        return numeric(shape, kind or dataset.dtype, read, None if reverse else 0)
    return Variable(describe(shape, kind or "not numbers"), likely=kind == "table" or bool(parts))
