"""The array that a grid of cells holds: a matrix within its margins, or a long table."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..inputs.errors import InputError, brief
from .cells import Grid
from .long_table import is_long, long_array, refuse_if_long
from .margins import has_labels, has_numeric_header, is_foreign, split_top, without_footnotes
from .names import role, stem
from .reading import Reading
from .variables import Array, Index


def table_array(grid: Grid, reading: Reading, notes: tuple[str, ...] = ()) -> Array:
    """Find the titles and the header, and read what is below them."""
    header, start = split_top(grid)
    body, footnotes = without_footnotes(grid.rows(slice(start, None)))
    if header is not None and reading.header is False:
        raise InputError(f"{grid.place(header, 0)}: this row is text, which --no-header denies")
    columns = _extent(body)
    if header is None and reading.header is None:
        refuse_if_long(body, columns, reading)  # before its first row is taken for a header
    if header is None and _starts_with_header(body, columns, reading):
        header, body = start, body.rows(slice(1, None))
        if not len(body.lines):
            raise InputError("has no rows below its header")
    names = []
    if header is not None:
        names = [grid.text(header, column) for column in range(grid.kinds.shape[1])]
        notes += (f"a header at {grid.place(header, columns[0])}",)
    if titles := start - (header is not None and header < start):
        notes += (f"{titles} line(s) of titles or units skipped",)
    if footnotes:
        notes += (f"text from {footnotes[0]} on skipped",)
    array = body_array(body, names, reading)
    return replace(array, notes=notes + array.notes)


def body_array(body: Grid, names: list[str], reading: Reading) -> Array:
    """Read rows of values under a name for each column of the grid, or under none."""
    if reading.columns or is_long(body, names):
        return long_array(body, names, reading)
    columns = _extent(body)
    if not names or "#" not in stem(names[columns[-1]]):
        refuse_if_long(body, columns, reading)
    if names:
        columns, names = _aligned(columns, names, body)
    labelled = reading.labels
    if labelled is None:
        labelled = has_labels(body, columns, names[columns.start : columns.stop])
    label_column, notes = columns[0], ()
    if labelled:
        notes = (f"labels from {body.place(0, label_column)} down",)
        columns = columns[1:]
        while columns and body.is_name[:, columns[0]].all():
            columns = columns[1:]
    while names and len(columns) > 1 and _is_remarks(body, columns[-1], names):
        notes, columns = (*notes, f"the column {brief(names[columns[-1]])} skipped"), columns[:-1]
    names = names[columns.start : columns.stop]
    rows = np.arange(len(body.lines))

    def read(index: Index) -> np.ndarray:
        chosen = rows[index[0]], np.array(columns)[index[1]]
        values = body.numbers(*map(np.atleast_1d, chosen))
        return values.reshape(np.shape(chosen[0]) + np.shape(chosen[1]))

    return Array(
        (len(rows), len(columns)),
        read,
        place=lambda element: body.place(element[0], columns[element[1]]),
        notes=notes,
        doubt=_odd_column(names)
        or _summary_row(body, label_column)
        or _second_margin(body, columns, below_header=bool(names), beside_labels=labelled),
        across=role(stem(names[-1]).replace("#", "")) if names else "",
    )


def _starts_with_header(body: Grid, columns: range, reading: Reading) -> bool:
    if reading.header is not None:
        return reading.header
    return not reading.columns and has_numeric_header(body, columns)


def _extent(body: Grid) -> range:
    """From the first to the last column that holds anything."""
    used = np.flatnonzero(body.is_filled.any(axis=0))
    return range(used[0], used[-1] + 1)


def _aligned(columns: range, names: list[str], body: Grid) -> tuple[range, list[str]]:
    """The columns with any that are named but empty, and the names above their own columns."""
    start, stop = columns.start, columns.stop
    if all(names[start : stop - 1]) and not any(names[stop - 1 :]):
        # R and pandas write no name above the labels, so their header is one cell short.
        first = body.values[:, start]
        if body.is_name[:, start].all() or (len(first) > 1 and (np.diff(first) == 1).all()):
            return columns, [*names[:start], "", *names[start:-1]]
    while stop < len(names) and names[stop] and stem(names[stop]) == stem(names[stop - 1]):
        stop += 1
    while start > 0 and names[start - 1] and stem(names[start - 1]) == stem(names[start]):
        start -= 1
    return range(start, stop), names


def _is_remarks(body: Grid, column: int, names: list[str]) -> bool:
    """Whether a column holds only text, under a name unlike its neighbour's."""
    only_text = (body.is_name[:, column] == body.is_filled[:, column]).all()
    return bool(only_text) and stem(names[column]) != stem(names[column - 1])


def _odd_column(names: list[str]) -> str:
    """Such as `distance` or `mean` beside `RB 1`, `RB 2` and so on."""
    stems = [stem(name) for name in names]
    usual, count = Counter(stems).most_common(1)[0] if names else ("", 0)
    numbered = count > 1 and "#" in usual
    kept = [n for n, s in enumerate(stems) if (s == usual if numbered else role(s) != "summary")]
    if len(kept) == len(names) or not kept:
        return ""
    odd = names[min(set(range(len(names))) - set(kept))]
    return (
        f"the column {brief(odd)} may not hold gains like {brief(names[kept[0]])}; say which "
        f'columns do, as in --variable "[:, {kept[0]}:{kept[-1] + 1}]", or "[:, :]" for all'
    )


def _summary_row(body: Grid, column: int) -> str:
    for row in np.flatnonzero(body.is_name[:, column])[-10:]:
        if role(label := body.text(row, column)) == "summary":
            return (
                f"{body.place(row, column)}: the row {brief(label)} may not hold gains; say which "
                f'rows do, as in --variable "[:{row}, :]", or "[:, :]" for all'
            )
    return ""


def _second_margin(body: Grid, columns: range, *, below_header: bool, beside_labels: bool) -> str:
    """Such as frequencies below the header, or distances beside the labels."""
    values = body.values[:, columns.start : columns.stop]
    for applies, lines, what, rest in (
        (below_header, values, "row", "[1:, :]"),
        (beside_labels, values.T, "column", "[:, 1:]"),
    ):
        if applies and values.size and is_foreign(lines[0], lines[1:]):
            return (
                f"{body.place(0, columns[0])}: this {what} is unlike the other values; "
                f'leave it out with --variable "{rest}", or keep it with "[:, :]"'
            )
    return ""
