"""Interprets a table. A file is read only if the role of each of its cells and names is clear.

- `margins` removes titles, the header and footnotes, and `skipped` checks that no user's row was
  removed with them.
- `long` reads a *long* table, which has one gain in each row.
- `wide` reads a *wide* table, which holds a matrix. `audit` checks that each of its rows and
  columns holds gains, from their `names` and their `numbers`.
- `spellings` finds labels that may be the same label, spelt in two ways.
"""

import math
from dataclasses import replace

import numpy as np

from ...inputs.errors import InputError
from ..advice import refuse_flags
from ..readers.grid import COMPLEX, REAL, CellGrid
from ..readers.limits import check_values
from ..readers.variables import FileVariable, to_index
from ..reading import Reading
from .long import MAX_UNNAMED_COLUMNS, doubt_if_long, is_long, long_values
from .margins import ParsedTable, take_numeric_header, without_margins
from .names import family
from .values import Values, source_element
from .wide import wide_values

_FIRST_KEYS = ([0, 0], [0, 1], [1, 0], [1, 1])  # the (user, RB) in the first row of a long table


def interpret(name: str, variable: FileVariable, subscripts: str, reading: Reading) -> Values:
    """The values in a slice of a variable, which is a table or an array."""
    if not variable.grid:
        return _array_values(name, variable, subscripts, reading)
    table = without_margins(variable.grid(reading.decimal), reading)
    is_settled = reading.columns or reading.labels is not None or "#" in family(table.names)
    as_matrix = ("pass FLAGS for a matrix", {"labels": False})
    if not (is_settled or reading.header or is_long(table)):
        # Test for a long table first, or the first row of a long table could be taken for a header.
        doubt_if_long(table.body, table.body.columns, as_matrix)
    if not table.names and table.body.names is None and (reading.header or not reading.columns):
        take_numeric_header(table, reading)
    if reading.columns or is_long(table):
        values = _sliced(long_values(table, reading), subscripts)
    else:
        values = wide_values(table, reading, name, subscripts)
    notes, warnings = table.notes + values.notes, table.warnings + values.warnings
    return replace(values, notes=notes, warnings=warnings, remarks=table.remarks)


def _array_values(name: str, variable: FileVariable, subscripts: str, reading: Reading) -> Values:
    if variable.logical or not variable.read:
        raise InputError(f"{name or 'it'} is no matrix of numbers; it holds {variable.holds}")
    refuse_flags(reading, ("header", "labels", "decimal"), "an array of numbers")
    index = to_index(subscripts, variable.shape)
    kept = zip(index, variable.shape, strict=True)
    check_values(math.prod(len(range(n)[part]) for part, n in kept if isinstance(part, slice)))
    numbers = np.asarray(variable.read(index))
    numbers = np.array(numbers, complex if numbers.dtype.kind == "c" else float, order="C")

    def place(element: tuple[int, ...]) -> str:
        return f"{name}{list(source_element(index, variable.shape, element))}"

    if numbers.ndim != 2:
        refuse_flags(reading, ("columns",), f"an array with {numbers.ndim} axes")
    elif reading.columns or (not subscripts and numbers.shape[1] <= MAX_UNNAMED_COLUMNS):
        kinds = np.where(np.iscomplex(numbers), COMPLEX, REAL)
        body = CellGrid(numbers, kinds, [], np.arange(len(numbers)), lambda *at: place(at))
        if reading.columns:
            return long_values(ParsedTable(body), reading)
        as_matrix = ("pass FLAGS for a matrix", {"variable": f"{name}[:, :]"})
        starts_so = numbers[0, :2].tolist() in _FIRST_KEYS
        doubt_if_long(body, range(numbers.shape[1]), as_matrix, if_full=not starts_so)
    return Values(numbers, place, variable.draw_axis)


def _sliced(values: Values, subscripts: str) -> Values:
    if not subscripts:
        return values
    shape = values.numbers.shape
    # An integer subscript becomes a slice of length 1, so that every axis keeps its position.
    index = tuple(
        p if isinstance(p, slice) else slice(p, p + 1) for p in to_index(subscripts, shape)
    )
    return replace(
        values,
        numbers=values.numbers[index],
        place=lambda element: values.place(source_element(index, shape, element)),
        labels=([], []),
    )
