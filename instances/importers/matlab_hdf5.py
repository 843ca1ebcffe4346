"""MATLAB's v7.3 .mat files: HDF5, with each array's axes stored in reverse."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..inputs.limits import MAX_NESTING
from .limits import check_unpacked
from .matlab import NUMERIC_CLASSES
from .variables import Index, Variable, describe, numeric


def hdf5_variables(group: Any, prefix: str = "") -> Iterator[tuple[str, Variable]]:
    """Each variable of an open file, and each field of a struct as `name.field`."""
    import h5py

    for key in group:
        # MATLAB keeps the content of cells under #refs#, and never links to other files.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        name, item = prefix + key, group[key]
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in item.attrs:
            yield name, Variable("sparse; save it as full(...)")
        elif isinstance(item, h5py.Dataset):
            yield name, _dataset(item, kind)
        elif isinstance(item, h5py.Group) and name.count(".") < MAX_NESTING:
            yield from hdf5_variables(item, f"{name}.")


def _dataset(dataset: Any, kind: str) -> Variable:
    if dataset.attrs.get("MATLAB_empty") or dataset.shape is None:
        return Variable("empty")
    if dataset.external or dataset.is_virtual:
        return Variable("stored in another file")
    shape = dataset.shape[::-1]
    is_number = dataset.dtype.kind in "fiuc" or dataset.dtype.names == ("real", "imag")
    if is_number and (not kind or kind in NUMERIC_CLASSES):
        return numeric(shape, kind or dataset.dtype, partial(_read, dataset), axis=None)
    return Variable(describe(shape, "cell array" if kind == "cell" else kind or "not numbers"))


def _read(dataset: Any, index: Index) -> np.ndarray:
    check_unpacked(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    values = np.asarray(dataset[index[::-1]]).T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
