"""The values that were selected from a source, with the place of each for error messages."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...inputs.errors import InputError, brief
from ..advice import Doubt, Remedy
from ..readers.grid import ABSENT, COMPLEX, DECIBEL, CellGrid
from ..readers.numerals import parse, swap_marks
from ..readers.variables import Index
from .names import is_summary


@dataclass
class Values:
    """Numbers in the source's own unit, NaN where one is missing."""

    numbers: np.ndarray  # float64 or complex128
    place: Callable[[tuple[int, ...]], str]  # an element's place in the source, as message text
    draw_axis: int | None = None  # the axis on which the format usually stacks matrices
    draws_named: bool = False  # a column numbers the draws, so `draw_axis` is certain
    oriented: bool = False  # columns name the users and RBs, so there is nothing to transpose
    labels: tuple[list[str], list[str]] = ([], [])  # the labels of the rows and of the columns
    in_db: bool = False  # some cells have "dB" after their number
    imaginary: str = ""  # the name of a column that was read as imaginary parts
    remarks: dict[str, str] = field(default_factory=dict)  # the text that was left out, by place
    notes: list[str] = field(default_factory=list)  # how the source was understood, for the summary
    warnings: list[str] = field(default_factory=list)


def source_element(index: Index, shape: tuple[int, ...], element: tuple[int, ...]) -> tuple:
    """Where `array[index][element]` is in an array of this shape."""
    positions = iter(element)
    return tuple(
        range(length)[part][next(positions)] if isinstance(part, slice) else part
        for part, length in zip(index, shape, strict=True)
    )


def cell_values(body: CellGrid, rows: np.ndarray, columns: list[int], partners: dict) -> Values:
    """The values in these rows and columns. `partners` maps real parts to imaginary parts."""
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


def _not_a_number(body: CellGrid, row: int, column: int) -> InputError:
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
        # Suggest --labels only for a column of names. For a typo among numbers it would drop an RB.
        is_name = body.is_name[:, column]
        if is_name.mean() > 0.5 or (is_summary(text) and body.is_name[row].sum() == 1):
            remedies = [("if this column holds labels, pass FLAGS", {"labels": True})]
    elif row == 0 and body.is_name[0, column:].sum() > 1 and not body.is_text(column):
        remedies = [("if this row is a header, pass FLAGS", {"header": True})]
    return Doubt(problem, *remedies)
