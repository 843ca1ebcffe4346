"""NumPy's .npy and .npz files. Arrays of Python objects are never unpickled."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO
from zipfile import ZipFile, ZipInfo

import numpy as np
from numpy.lib import format as npy

from .limits import check_unpacked
from .variables import Index, Variable, describe, numeric


def array_variable(shape: tuple[int, ...], dtype: np.dtype, read: Callable) -> Variable:
    """NumPy stacks matrices along the first axis."""
    if dtype.kind in "fiuc":
        return numeric(shape, dtype, read, axis=0)
    kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype
    return Variable(describe(shape, f"array of {kind}"))


def npy_variables(path: Path) -> dict[str, Variable]:
    """The file is mapped, so a slice of it costs no more than that slice."""
    with path.open("rb") as file:
        shape, dtype = _header(file)

    def read(index: Index) -> np.ndarray:
        return np.load(path, mmap_mode="r", allow_pickle=False)[index]

    return {"": array_variable(shape, dtype, read)}


def npz_variables(archive: ZipFile) -> dict[str, Variable]:
    """One variable for each array. Only the chosen one is unpacked."""

    def read(member: ZipInfo, declared_bytes: int, index: Index) -> np.ndarray:
        check_unpacked(max(member.file_size, declared_bytes))
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)[index]

    variables = {}
    for member in archive.infolist():
        if member.filename.endswith(".npy"):
            with archive.open(member) as file:
                shape, dtype = _header(file)
            size = int(np.prod(shape, dtype=object)) * dtype.itemsize
            variables[member.filename[:-4]] = array_variable(
                shape, dtype, partial(read, member, size)
            )
    return variables


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    return shape, dtype
