"""The values that were chosen from a source, and the way back to where each one stood."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...inputs.errors import InputError, brief
from ..advice import Doubt, Remedy
from ..readers.grid import ABSENT, COMPLEX, DECIBEL, Grid
from ..readers.numerals import parse, swap_marks
from ..readers.variables import Index
from .names import is_summary


@dataclass
class Values:
    """Numbers in the source's own unit, NaN where one is missing."""

    numbers: np.ndarray  # float64 or complex128
    place: Callable[[tuple[int, ...]], str]  # an element, as its user would find it
    draw_axis: int | None = None  # where matrices are stacked, if the format has a convention
    draws_named: bool = False  # by a column, so that `draw_axis` is certain
    oriented: bool = False  # users and RBs are named by columns, so there is nothing to transpose
    labels: tuple[list[str], list[str]] = ([], [])  # of a matrix's rows and columns
    in_db: bool = False  # some cells say so themselves
    imaginary: str = ""  # the name of a column that gave imaginary parts
    remarks: dict[str, str] = field(default_factory=dict)  # the text that was left out, by place
    notes: list[str] = field(default_factory=list)  # what was understood
    warnings: list[str] = field(default_factory=list)


def source_element(index: Index, shape: tuple[int, ...], element: tuple[int, ...]) -> tuple:
    """Where `array[index][element]` is in an array of this shape."""
    positions = iter(element)
    return tuple(
        range(length)[part][next(positions)] if isinstance(part, slice) else part
        for part, length in zip(index, shape, strict=True)
    )


def cell_values(body: Grid, rows: np.ndarray, columns: list[int], partners: dict) -> Values:
    """The cells where these cross. `partners` gives the column of a column's imaginary part."""
    crossing = np.ix_(rows, np.array(columns, np.intp))
    kinds, numbers = body.kinds[crossing], body.values[crossing]
    if (wrong := kinds >= ABSENT).any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise _not_a_number(body, rows[row], columns[column])
    if not (kinds == COMPLEX).any():
        numbers = np.real(numbers)
    values = Values(numbers, lambda at: body.place(rows[at[0]], columns[at[1]]))
    if all(column in partners for column in columns):
        imaginary = cell_values(body, rows, [partners[column] for column in columns], {})
        values.numbers = numbers + 1j * imaginary.numbers
    return replace(values, in_db=bool((kinds == DECIBEL).any()))


def _not_a_number(body: Grid, row: int, column: int) -> InputError:
    place, text = body.place(row, column), body.text(row, column)
    if not text and not np.isfinite(body.values[row]).any() and (label := body.text(row, 0)):
        return InputError(f"{place}: the row ends here, so {brief(label)} has no values")
    if not text:
        return InputError(f"{place}: the row ends here, but others are longer")
    problem = f"{place}: {brief(text)} is not a number"
    remedies: list[Remedy] = []
    if parse(swap_marks(text), grouped=True) is not None or parse(text, grouped=True):
        problem += ", since a file has one decimal mark"
        remedies = [
            (f"if each {other} marks thousands, pass FLAGS", {"decimal": mark})
            for mark, other in (("point", "comma"), ("comma", "point"))
        ]
    elif not body.is_filled[:, :column].any():
        # Not for a typo among numbers, or a mistyped number: the flag would drop an RB.
        is_name = body.is_name[:, column]
        if is_name.mean() > 0.5 or (is_summary(text) and body.is_name[row].sum() == 1):
            remedies = [("if this column holds labels, pass FLAGS", {"labels": True})]
    elif row == 0 and body.is_name[0, column:].sum() > 1 and not body.is_text(column):
        remedies = [("if this row is a header, pass FLAGS", {"header": True})]
    return Doubt(problem, *remedies)
