"""HDF5 files: plain ones, and MATLAB's v7.3, which stores each array's axes in reverse."""

import math
from functools import partial
from typing import Any

import h5py
import numpy as np

from ...inputs.errors import InputError
from .limits import check_unpacked
from .matlab import MAX_DEPTH, NUMERIC_CLASSES, Members, collection
from .variables import FileVariable, Index, describe, numeric

# A dataset with one of these attributes does not store its values plainly, and is not read. Each
# attribute comes with the words for the message.
_UNREAD = {
    "MATLAB_sparse": "sparse; save it as full(...)",
    "pandas_type": "a pandas table; pass its DataFrame to import_instance",
    "scale_factor": "packed with a scale_factor",
    "add_offset": "packed with an add_offset",
}
_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
# The names of compression filters by their registered numbers, since a file may lack the name.
_FILTERS = {
    4: "szip",
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32013: "ZFP",
    32015: "Zstd",
    32026: "Blosc2",
}


def hdf5_variables(file: h5py.File, *, reverse: bool) -> dict[str, FileVariable]:
    """One variable for each dataset. Its name is its path, with `.` in place of `/`."""
    return {key[1:] or "/": member for key, member in _members(file, reverse, 0).items()}


def _members(item: Any, reverse: bool, depth: int) -> Members:
    kind = item.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    reverse = reverse or bool(kind) or "OCTAVE_NEW_FORMAT" in item.attrs
    for attribute in _UNREAD.keys() & item.attrs.keys():
        return {"": FileVariable(_UNREAD[attribute], likely=True)}
    if depth > MAX_DEPTH or not isinstance(item, h5py.Group | h5py.Dataset):
        return {}

    def referred(references: np.ndarray, position: int) -> Members:
        return _members(item.file[references.flat[position]], reverse, depth + 1)

    if isinstance(item, h5py.Dataset):
        if kind == "cell" and _is_references(item):
            return collection(item.shape[::-1], "cell array", partial(referred, _stored(item, ())))
        return {"": _dataset(item, kind, reverse)}
    # Skip the group #refs#, in which MATLAB keeps the content of cell arrays.
    links = {key: item.get(key, getlink=True) for key in item if not str(key).startswith("#")}
    children: dict[str, Any] = {
        str(key): item[key] for key, link in links.items() if isinstance(link, h5py.HardLink)
    }
    # In a struct array, each field is a dataset of references without a MATLAB class.
    arrays = {
        key: _stored(child, ())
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
    if shapes:
        return collection(shapes[0], "struct array", fields)
    unread = {f".{key}": _link(link) for key, link in links.items() if str(key) not in children}
    return fields(0) | unread


def _link(link: Any) -> FileVariable:
    """A variable that describes a link and its target. Links are never followed."""
    if isinstance(link, h5py.ExternalLink):
        return _elsewhere(f"a link to {link.path} in another file, {link.filename!r}")
    return FileVariable(f"a link to {link.path}, which is not followed")


def _elsewhere(where: str) -> FileVariable:
    """A variable for data in another file, which is not read.

    If the variable's name suggests a channel, no other matrix of the file is chosen by default.
    """
    return FileVariable(f"{where}, which is not opened", likely=True, minor=True)


def _stored(dataset: Any, index: Index) -> np.ndarray:
    """The values of a dataset, or an InputError if a filter to unpack them is missing."""
    try:
        return np.asarray(dataset[index])
    except OSError:
        pipeline = dataset.id.get_create_plist()
        for number, _, _, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
            if not h5py.h5z.filter_avail(number):
                name = _FILTERS.get(number) or name.decode(errors="replace") or "unnamed"
                raise InputError(
                    f"{dataset.name} is compressed with the HDF5 filter {number} ({name}), which "
                    "is not installed; save it again with gzip or without compression, or set "
                    "HDF5_PLUGIN_PATH to a folder that holds this filter"
                ) from None
        raise


def _is_references(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or not h5py.check_dtype(ref=item.dtype):
        return False
    check_unpacked(8 * (item.size or 0))
    return True


def _dataset(dataset: Any, kind: str, reverse: bool) -> FileVariable:
    if dataset.attrs.get("MATLAB_empty") or dataset.shape is None:
        return FileVariable("empty")
    if dataset.external:
        return _elsewhere(f"stored in another file, {dataset.external[0][0]!r}")
    if dataset.is_virtual:
        return _elsewhere("a virtual dataset, stored in another file or dataset")
    order, parts = -1 if reverse else 1, dataset.dtype.names
    shape = dataset.shape[::order]

    def read(index: Index) -> np.ndarray:
        check_unpacked(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
        values = _stored(dataset, index[::order])
        values = values.T if reverse else values
        return values[parts[0]] + 1j * values[parts[1]] if parts else values

    is_number = dataset.dtype.kind in "fiucb" or parts in _COMPLEX_PARTS
    if is_number and (not kind or kind in NUMERIC_CLASSES):
        return numeric(shape, kind or dataset.dtype, read, None if reverse else 0)
    return FileVariable(
        describe(shape, kind or "not numbers"), likely=kind == "table" or bool(parts)
    )
