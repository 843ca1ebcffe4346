"""The times that a user measured for a stack of answers."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...instances import InputError
from ...instances.importers.readers import opened
from ...instances.importers.readers.grid import REAL, CellGrid
from ...instances.importers.readers.variables import FileVariable, choose, to_index
from ...instances.inputs.errors import brief, located
from ...instances.inputs.values import Floats
from ...instances.power import real_array

_VARIABLE = "seconds"  # the name of the times in a file that holds other arrays too
_OTHER_UNIT = re.compile(
    r"(?<![a-z])([mnuµμ]s(ecs?)?|min(ute)?s?|hours?)(?![a-z])|milli|micro|nano"
)


def read_seconds(source: Any, count: int) -> Floats:
    """A time in seconds for each of `count` answers, from an array or a file."""
    if not isinstance(source, str | os.PathLike):
        return _validated(source, count)
    with located(source), opened(source, named=True) as variables:
        _, variable, _ = choose(variables, _name_of_times(variables))
        if variable.read:
            return _validated(variable.read(to_index("", variable.shape)), count)
        assert variable.grid is not None
        return _validated(_numbers_in(variable.grid(None)), count)


def _name_of_times(variables: Mapping[str, FileVariable]) -> str:
    """The name of the array with the times.

    If the file has several arrays, only the name decides, since others may have the same length.
    """
    if _VARIABLE in variables:
        return _VARIABLE
    if len(variables) != 1:
        raise InputError(f"must hold the times alone, or in an array named {_VARIABLE}")
    (name,) = variables
    _check_unit(name)
    return name


def _check_unit(name: str) -> None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()  # as in timeMs
    if _OTHER_UNIT.search(words):
        raise InputError(f"{brief(name)} names another unit, but the times must be in seconds")


def _numbers_in(grid: CellGrid) -> Floats:
    """The one row or column of a table, or the column under the heading "seconds"."""
    headings = []
    if len(grid.lines) and (grid.is_name[0] == grid.is_filled[0]).all():
        headings, grid = grid.row(0), grid.rows(slice(1, None))
    if not len(grid.lines):
        raise InputError("holds no times")
    columns = _columns_of_times(grid, headings)
    cells = [(row, column) for row in range(len(grid.lines)) for column in columns]
    for cell in cells:
        if grid.kinds[cell] != REAL:
            raise InputError(f"{grid.place(*cell)}: {brief(grid.text(*cell))} is not a number")
    return np.array([grid.values[cell].real for cell in cells])


def _columns_of_times(grid: CellGrid, headings: list[str]) -> list[int]:
    """The columns that hold the times. `grid` is the table without its row of headings."""
    names, heading = [name.lower() for name in headings], " ".join(headings).strip()
    if names.count(_VARIABLE) == 1:
        if not all(names[column] for column in grid.columns[1:]):
            raise InputError("has more columns than headings; write times with a decimal point")
        return [names.index(_VARIABLE)]
    if len(grid.columns) > 1 and len(grid.lines) > 1:
        raise InputError(
            f"has {len(grid.lines):,} rows of {len(grid.columns):,} columns; it must hold the "
            f"times alone with a decimal point, or have them under the heading {_VARIABLE}"
        )
    _check_unit(heading)
    steps = np.diff(grid.values[:, grid.columns[0]])
    if heading and len(steps) > 1 and (steps == 1).all():
        raise InputError(f"{brief(heading)} counts the rows; put the times under {_VARIABLE}")
    return list(grid.columns)


def _validated(values: Any, count: int) -> Floats:
    expected = f"the times must be {count:,} numbers of seconds, one for each answer"
    array = real_array("seconds", values, expected)
    if array.size != count or sum(length > 1 for length in array.shape) > 1:
        given = f"an array of shape {array.shape}" if array.ndim > 1 else f"{array.size:,}"
        raise InputError(f"{expected}, not {given}")
    seconds = array.astype(np.float64).ravel()
    for place, value in enumerate(seconds.tolist(), start=1):
        if not 0 <= value < math.inf:
            raise InputError(
                f"time {place:,} of {count:,} is {value:g}, but must be finite and 0 or more"
            )
    return seconds
