"""NumPy's .npy and .npz files, and Python's own arrays and DataFrames. Nothing is unpickled."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from ...inputs.arrays import as_array
from ...inputs.errors import InputError, brief
from .grid import CellGrid, build_grid, row_blocks, written_cells
from .limits import ARRAY_HEADER_BYTES, check_cells, check_unpacked
from .variables import FileVariable, Index, describe, numeric


def npy_variables(path: Path) -> dict[str, FileVariable]:
    """The array of a .npy file. The file is memory-mapped, so only the chosen slice is read."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
    return {"": _array(shape, dtype, lambda index: np.array(np.load(path, mmap_mode="r")[index]))}


def npz_variables(archive: ZipFile) -> dict[str, FileVariable]:
    """One variable for each array. Only the chosen one is unpacked."""

    def read(name: str, size: int, index: Index) -> np.ndarray:
        check_unpacked(max(archive.getinfo(name).file_size - ARRAY_HEADER_BYTES, size))
        with archive.open(name) as file:
            return npy.read_array(file, allow_pickle=False)[index]

    variables = {}
    for name in filter(lambda name: name.endswith(".npy"), archive.namelist()):
        with archive.open(name) as file:
            shape, dtype = _header(file)
        size = math.prod(shape) * dtype.itemsize
        variables[name.removesuffix(".npy")] = _array(shape, dtype, partial(read, name, size))
    return variables


def memory_variables(source: Any) -> dict[str, FileVariable]:
    """An array or a DataFrame in memory, as a source with one variable."""
    if hasattr(source, "iloc") and (source.ndim == 2 or source.index.nlevels > 1):
        frame = source if source.ndim == 2 else source.to_frame(source.name or "value")
        return {
            "": FileVariable("a DataFrame", grid=cache(partial(_frame_grid, frame)), likely=True)
        }
    if np.ma.is_masked(source) and source.dtype.kind in "fiuc":  # masked values count as missing
        source = np.where(np.ma.getmaskarray(source), np.nan, source.data)
    try:
        array = as_array("the array", source)
    except InputError:
        raise
    except ValueError:
        raise InputError("the rows of the array are not equally long") from None
    return {"": _array(array.shape, array.dtype, array.__getitem__)}


def _array(shape: tuple[int, ...], dtype: np.dtype, read: Callable) -> FileVariable:
    if dtype.kind in "fiucb":
        return numeric(shape, dtype, read, draw_axis=0)
    kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype
    return FileVariable(describe(shape, f"array of {kind}"))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    return shape, dtype


def _frame_grid(frame: Any, decimal: str | None) -> CellGrid:
    """A DataFrame's cells. Its index becomes leading columns, unless it only numbers the rows."""
    if frame.empty:
        raise InputError("the DataFrame is empty")
    check_cells(frame.size)
    levels = [
        level
        for level in map(frame.index.get_level_values, range(frame.index.nlevels))
        if (level.name not in list(frame.columns) if level.name else level.dtype.kind not in "iu")
    ]
    names = [re.sub(r"^Unnamed: \d+$", "", str(name).strip()) for name in frame.columns]
    if names == list(map(str, range(len(names)))):  # pandas' default column numbers are no header
        names = [""] * len(names)
    names = [str(level.name or "") for level in levels] + names

    def locate(row: int, column: int) -> str:
        return f"row {frame.index[row]}, column {brief(names[column] or column - len(levels))}"

    def written(column: int) -> Iterable[tuple[int, str]]:
        part = levels[column] if column < len(levels) else frame.iloc[:, column - len(levels)]
        return () if part.dtype.kind in "fiu" else written_cells(part, 0)

    cells = np.column_stack([part.to_numpy(dtype=object) for part in (*levels, frame)])
    grid = build_grid(row_blocks(cells, 0), locate, decimal or "point", grouped=bool(decimal))
    return replace(grid, names=names, index_columns=len(levels), written=written)
