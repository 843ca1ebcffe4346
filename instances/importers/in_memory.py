"""Arrays, nested lists and DataFrames."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..inputs.errors import InputError, brief
from .cells import BLOCK_CELLS, Block, build_grid
from .limits import check_cells
from .margins import is_foreign
from .names import long_table_roles
from .numerals import parse
from .numpy_files import array_variable
from .reading import Reading
from .table import body_array
from .variables import Array, Variable


def memory_variables(source: Any, reading: Reading) -> dict[str, Variable]:
    """The one variable that a Python object is."""
    if hasattr(source, "iloc") and (source.ndim == 2 or source.index.nlevels > 1):
        frame = source if source.ndim == 2 else source.to_frame(source.name or "value")
        return {"": Variable("a DataFrame", lambda: _frame_array(frame, reading), likely=True)}
    try:
        array = np.asarray(source.toarray() if hasattr(source, "toarray") else source)
    except ValueError:
        raise InputError("the rows of the array are not equally long") from None
    if np.ma.is_masked(source) and array.dtype.kind in "fiuc":
        array = np.where(np.ma.getmaskarray(source), np.nan, array)
    return {"": array_variable(array.shape, array.dtype, array.__getitem__)}


def _frame_array(frame: Any, reading: Reading) -> Array:
    if frame.empty:
        raise InputError("the DataFrame is empty")
    check_cells(frame.size)
    keys = [str(name) for name in (*frame.index.names, *frame.columns) if name is not None]
    if any(frame.index.names) and (reading.columns or long_table_roles(keys)):
        frame = frame.reset_index()
    names = [str(name).strip() for name in frame.columns]
    height = max(1, BLOCK_CELLS // len(names))
    blocks = (
        Block(range(start, start + len(part)), part.to_numpy(dtype=object).ravel().tolist())
        for start in range(0, len(frame), height)
        for part in [frame.iloc[start : start + height]]
    )

    def locate(row: int, column: int) -> str:
        return f"row {frame.index[row]}, column {brief(names[column])}"

    decimal = reading.decimal or "point"
    body = build_grid(blocks, locate, decimal, grouped=reading.decimal is not None)
    if not len(body.lines):
        raise InputError("the DataFrame holds no numbers")
    is_default = names == list(map(str, range(len(names))))  # pandas' own numbers, not a header
    names_given = [] if is_default else names
    array = body_array(body, names_given, reading)
    if reading.header is None and _are_values(names_given, body.values):
        raise InputError(
            f"the column names {brief(names)} look like a row of gains: read the file with "
            "header=None, or pass header=True if they are names"
        )
    return replace(array, notes=tuple(n for n in array.notes if not n.startswith("labels")))


def _are_values(names: list[str], values: np.ndarray) -> bool:
    """Whether `read_csv` seems to have taken the first user's gains for the header."""
    numbers = [parse(name) for name in names]
    if not numbers or None in numbers:
        return False
    row = np.array(numbers)
    return not ((np.diff(row) == 1).all() and row[0] % 1 == 0) and not is_foreign(row, values)
