"""Reads wide tables, which hold a matrix: finds the columns of labels, of remarks and of gains."""

from dataclasses import replace

import numpy as np

from ...inputs.errors import InputError, brief
from ..advice import Doubt
from ..readers.grid import CellGrid
from ..readers.variables import to_index
from ..reading import Reading
from .audit import MatrixAxis, audit, check_direction, may_be_under_title
from .long import by_keys, draw_column
from .margins import ParsedTable, some
from .names import complex_pairs, family, is_generic, is_note, is_other, names_an_axis, role, stem
from .numbers import are_keys, is_index
from .values import Values, cell_values


def wide_values(table: ParsedTable, reading: Reading, name: str, subscripts: str) -> Values:
    """The (rows, columns) values in a slice of the table, or a stack if a column names draws."""
    body = table.body
    columns, names = _aligned(table, reading)
    series = family(names[columns.start : columns.stop])

    def is_remark(column: int) -> bool:
        """Whether a column holds text, and is not named like the columns of gains."""
        own = names[column]
        return body.is_text(column) and (not series or stem(own) != series or is_generic(own))

    # A slice in `--variable` numbers only the columns between the labels and the remarks.
    counted = list(columns[body.index_columns :])
    if reading.labels or (reading.labels is None and _has_labels(body, counted, names)):
        counted.pop(0)
        while counted and body.is_name[:, counted[0]].all() and is_remark(counted[0]):
            counted.pop(0)
    if not counted:
        raise InputError("has labels, but no gains beside them")
    labels = list(range(columns.start, counted[0]))
    while table.names and len(counted) > 1 and is_remark(counted[-1]):
        counted.pop()
    index = to_index(subscripts, (len(body.lines), len(counted)))
    body = body.rows(rows := np.atleast_1d(np.arange(len(body.lines))[index[0]]))
    chosen = np.atleast_1d(np.array(counted)[index[1]]).tolist()
    others = [c for c in counted if not series or stem(names[c]) != series]
    labels += [
        c
        for c in others
        if _is_key(table.body, c, names[c], is_last=c == counted[-1])
        and not _has_gains_despite_name(table.body, c, counted, series)
    ]
    pairs = complex_pairs([names[column] for column in chosen])
    # Columns are paired as real and imaginary parts only if more than half of them form such pairs.
    # So the columns I and Q among A to Z are not paired.
    partners = {chosen[a]: chosen[b] for a, b in pairs.items() if 4 * len(pairs) > len(chosen)}
    known = {*labels, *partners.values()}
    gains = [c for c in chosen if c not in known and not (table.names and is_remark(c))] or chosen
    notes = [f"labels from {body.place(0, c)} down" for c in labels if body.names is None]
    remarks = [c for c in columns if c not in labels and names[c] and is_remark(c)]
    notes += [f"the column {brief(names[column])} skipped" for column in remarks]

    by_role = {role(names[column]): column for column in labels}
    telling = [c for c in labels if role(names[c]) not in ("draw", "repeat")]
    key = by_role.get("user", by_role.get("rb", telling[-1] if telling else None))
    draw = draw_column(body, names, labels, [] if key is None else [key])
    is_stack = key is not None and draw is not None and len(set(body.column(draw))) > 1
    numbers = body.values[:, gains]
    down = MatrixAxis("row", numbers, rows, index[0], lambda n: body.place(n, columns.start))
    if labels and not is_stack:
        down = _with_labels(down, body, labels, key, names)
    elif not labels:
        down = replace(down, lines=body.lines)
    position = {column: n for n, column in enumerate(counted)}
    across = MatrixAxis(
        "column",
        numbers.T,
        np.array([position[column] for column in gains]),
        index[1],
        lambda n: body.place(0, gains[n]),
        [names[column] for column in gains] if table.names else [],
        lambda n: table.heading(gains[n], names[gains[n]]),
        partners=np.array([position[partners[c]] for c in gains if c in partners], int),
    )
    row_title = names[key if key is not None else labels[0]] if labels else ""
    row_label = body.text(0, key) if key is not None else ""
    warnings = check_direction(body, row_title, row_label, across, reading, subscripts)
    warnings += audit(down, across, reading, name, subscripts, first_settled=not labels)
    if index[1] == slice(None) and (reading.transpose or not series):
        _check_empty_columns(table, names, {*labels, *gains, *partners.values()}, reading)
    values = cell_values(body, np.arange(len(rows)), gains, partners)
    if is_stack and draw is not None and key is not None:
        keys = {"draw": draw, "RB" if reading.transpose else "user": key}
        values = by_keys(body, keys, values, reading)
    values.labels = (values.labels[1] or down.names, across.names)
    values.imaginary = next((names[column] for column in partners.values()), "")
    return replace(values, notes=notes + values.notes, warnings=warnings + values.warnings)


def _check_empty_columns(
    table: ParsedTable, names: list[str], used: set[int], reading: Reading
) -> None:
    """Refuse to skip an empty column whose name may be that of a user or an RB."""
    for column, name in enumerate(names if table.names else []):
        if not name or column in used or table.body.is_filled[:, column].any() or is_note(name):
            continue
        if reading.transpose or not (role(name) or is_other(name)):  # a user may have any name
            raise InputError(
                f"the column {table.heading(column, name)} has a name but no values; "
                "fill them in, or delete the column"
            )


def _with_labels(
    down: MatrixAxis, body: CellGrid, labels: list[int], key: int | None, names: list[str]
) -> MatrixAxis:
    """Name the rows by the column of labels that best tells them apart."""
    if key is None:
        key = labels[-1]
    elif role(names[key]) not in ("user", "rb"):
        texts = {column: body.column(column) for column in labels}
        numbered = [c for c in labels if role(stem(texts[c][0]).replace("#", "")) == "user"]
        key = max(numbered or labels, key=lambda column: len(set(texts[column])))

    def shown(row: int) -> str:
        return body.shown(int(body.lines[row]), key, body.text(row, key))

    return replace(down, names=body.column(key), shown=shown, title=names[key])


def _is_key(body: CellGrid, column: int, name: str, *, is_last: bool) -> bool:
    """Whether a column after the first says to which user, RB or draw a row belongs."""
    if role(name) not in (("draw",) if is_last else ("user", "rb", "draw", "repeat", "index")):
        return False
    keys = body.is_name[:, column] | are_keys(body.values[:, column]) | ~body.is_filled[:, column]
    return role(name) == "repeat" or keys.mean() >= 0.5


def _has_gains_despite_name(body: CellGrid, column: int, columns: list[int], series: str) -> bool:
    """Apply `may_be_under_title` to one of the `columns`, beside all the others."""
    others = body.values[:, [other for other in columns if other != column]]
    return may_be_under_title(series, body.values[:, column], others)


def _aligned(table: ParsedTable, reading: Reading) -> tuple[range, list[str]]:
    """The range of columns, including empty columns that have names, and each column's name."""
    body, names = table.body, table.names
    start, stop = body.columns.start, body.columns.stop
    if not names:
        return body.columns, (body.names or [""] * body.kinds.shape[1])
    if len({table.units[c] for c in range(start + 1, stop) if table.units} - {""}) > 1:
        # The header has two rows, such as "re" and "im" below each RB. Join them. The RB's name may
        # stand only above the first of its two columns.
        above = [names[c] or names[c - 1] if c > start else names[c] for c in range(len(names))]
        both = enumerate(zip(above, table.units, strict=True))
        names = [name if role(name) or c >= stop else f"{name} {unit}" for c, (name, unit) in both]
    if stop > start + 1 and all(names[start : stop - 1]) and not any(names[stop - 1 :]):
        # R and pandas write no name above the labels, so their header is one cell short.
        first, rest = body.values[:, start], body.values[:, start + 1 : stop]
        counts = len(first) > 1 and (np.diff(first) == 1).all()
        has_labels = (
            reading.labels or body.is_name[:, start].all() or counts or is_index(first, rest)
        )
        series, corner = family(names), names[start]
        is_corner = names_an_axis(corner) or (series and stem(corner) != series)
        second_is_key = body.is_text(start + 1) or is_index(rest[:, 0], rest[:, 1:])
        if has_labels and (not is_corner or second_is_key or is_other(corner)):
            return body.columns, [*names[:start], "", *names[start:-1]]
    while stop < len(names) and names[stop] and stem(names[stop]) == stem(names[stop - 1]):
        stop += 1
    while start > 0 and names[start - 1] and stem(names[start - 1]) == stem(names[start]):
        start -= 1
    return range(start, stop), names


def _has_labels(body: CellGrid, columns: list[int], names: list[str]) -> bool:
    """Whether the first column labels the rows. Raises a Doubt if that is unclear."""
    if len(columns) < 2:
        return False
    left, series = columns[0], family([names[column] for column in columns])
    corner, named = names[left], any(names[column] for column in columns)
    is_member = stem(corner) == series != "#" and "#" in series  # RB0 beside RB1
    if body.is_name[:, left].any() and body.is_text(left):
        return not is_member or is_generic(corner)
    first, others = body.values[:, left], body.values[:, columns[1] : columns[-1] + 1]
    if is_member and not is_generic(corner):
        return False
    announced = named and (names_an_axis(corner) or not corner)
    stands_out = "#" in series and stem(corner) != series
    if role(corner) in ("repeat", "frequency"):
        return not _has_gains_despite_name(body, left, columns, series)
    if announced and stands_out:
        return True
    if not is_index(first, others) and not announced:
        return False
    period = len(np.unique(first))  # 1, 2, 3, 1, 2, 3 are the users of two draws
    comes_round = 1 < period < len(first) and (first[period:] == first[:-period]).all()
    if is_index(first, others) and (announced or stands_out or comes_round):
        return True
    shown = some(body.rows(slice(5)).column(left))
    raise Doubt(  # a header such as "User" is not enough, since it may be the start of a title
        f"{body.place(0, left)}: the first column {shown} is ambiguous",
        ("it may be labels (FLAGS)", {"labels": True}),
        ("it may be gains (FLAGS)", {"labels": False}),
    )
