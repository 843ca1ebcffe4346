"""Reads *long* tables, which have one gain in each row.

A *key* is a column that says to which user, RB or draw a row belongs.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...inputs.errors import InputError, brief, unknown
from ..advice import Doubt, Remedy, refuse_flags
from ..readers.grid import REAL, WORD, CellGrid
from ..readers.limits import check_values
from ..reading import Reading
from . import names as vocabulary
from .margins import ParsedTable
from .names import key_columns, role, serial_numbers
from .numbers import are_keys
from .spellings import Shown, check_halves, check_spellings, respelt_numbers, visible
from .values import Values, cell_values

Keys = dict[str, int]  # the column of each axis: "draw" if there is one, "user" and "RB"
MAX_UNNAMED_COLUMNS = 6
# An error message suggests that a column numbers the draws only if the table then has more than
# this fraction of all combinations of a draw, a user and an RB. Otherwise a column of times or
# remarks could be mistaken for draws.
_LEAST_FILLED = 0.75
_USAGE = "USER,RB,GAIN or USER,RB,GAIN,DRAW"


class _Key(NamedTuple):
    """A column that says to which user, RB or draw a row belongs."""

    labels: list[str]  # the column's distinct labels, in order
    positions: np.ndarray  # for each row, the index of its label in `labels`
    shown: Shown
    is_numbered: bool  # whether the labels are plain numbers


def is_long(table: ParsedTable) -> bool:
    """Whether the header names a user and an RB, and is not just a title with those words."""
    if not (keys := key_columns(table.names)):
        return False
    body, user = table.body, keys["user"]
    return 2 * _are_keys(body, user).sum() >= max(1, body.is_filled[:, user].sum())


def long_values(table: ParsedTable, reading: Reading) -> Values:
    """The (M, J) or (draws, M, J) values of a table with one gain in each row."""
    body, names = table.body, table.names
    refuse_flags(reading, ("labels", "transpose"), "a long table, whose columns name the axes")
    keys, parts = _given(reading.columns, names, body) if reading.columns else _named(table)
    cells = cell_values(body, np.arange(len(body.lines)), parts[:1], dict(pairwise(parts)))
    others = [c for c in body.columns if c not in (*keys.values(), *parts)]
    remedies = (
        (
            "if another column tells draws apart, pass FLAGS",
            _request(names, {"draw": c} | keys, parts),
        )
        for c in others[:MAX_UNNAMED_COLUMNS]
        if "draw" not in keys
        and not (names and vocabulary.is_channel(names[c]))
        and _fills_draws(body, keys, c)
    )
    values = by_keys(body, keys, cells, reading, remedies)
    titles = [
        repr(names[c]) if any(names[c : c + 1]) else f"column {c + 1}" for c in parts + others
    ]
    values.notes[0] = f"a long table of {' and '.join(titles[: len(parts)])} for {values.notes[0]}"
    if others:
        values.notes.append(f"{', '.join(titles[len(parts) :])} skipped")
    place = values.place
    return replace(
        values, numbers=values.numbers[..., 0], place=lambda at: place((*at, 0)), oriented=True
    )


def by_keys(
    body: CellGrid, keys: Keys, cells: Values, reading: Reading, remedies: Iterable[Remedy] = ()
) -> Values:
    """The rows of `cells` arranged along one axis for each key, in the order of its labels."""
    axes = {kind: _axis(body, column, kind) for kind, column in keys.items()}
    shape = tuple(len(axis.labels) for axis in axes.values())
    check_values(math.prod(shape) * cells.numbers.shape[1])
    flat = np.ravel_multi_index([axis.positions for axis in axes.values()], shape)
    rows, source = np.arange(len(flat)), np.full(shape, -1)  # the row that gives each entry
    source.reshape(-1)[flat] = rows

    def entry(at: tuple) -> str:
        pairs = zip(axes.items(), at, strict=False)
        return ", ".join(f"{kind} {axis.labels[n]}" for (kind, axis), n in pairs)

    def place(at: tuple[int, ...]) -> str:
        row = source[at[:-1]]
        return cells.place((row, at[-1])) if row >= 0 else f"{entry(at)} (no row)"

    warnings = [
        remark
        for kind, axis in axes.items()
        if axis.is_numbered
        for remark in respelt_numbers(body, keys[kind], kind)
    ]
    for row in np.flatnonzero(source.reshape(-1)[flat] != rows)[:1]:
        at = (*map(int, np.unravel_index(flat[row], shape)), 0)
        problem = f"{cells.place((row, 0))} and {place(at)} both give {entry(at)}"
        raise Doubt("; ".join([problem, *warnings]), *remedies)
    numbers = cells.numbers[source]
    numbers[source < 0] = np.nan
    for check in (check_spellings, check_halves):
        for n, (kind, axis) in enumerate(axes.items()):
            if not axis.is_numbered:
                has_value = np.moveaxis(~np.isnan(numbers), n, 0).reshape(shape[n], -1)
                warnings += check(kind, axis.labels, axis.shown, has_value, reading)
    spans = ", ".join(f"{kind}s {a.labels[0]} to {a.labels[-1]}" for kind, a in axes.items())
    *_, down, across = (axis.labels for axis in axes.values())
    values = Values(numbers, place, 0, draws_named=True, labels=(down, across), in_db=cells.in_db)
    return replace(values, notes=[spans], warnings=warnings)


def draw_column(
    body: CellGrid, names: list[str], columns: list[int], keys: list[int]
) -> int | None:
    """The column that numbers the draws, or None.

    A column named like `run` or `time` counts only if two rows are equal in the columns `keys`.
    """
    drawn = [column for column in columns if role(names[column]) == "draw"]
    repeats = [column for column in columns if role(names[column]) == "repeat"]
    if not drawn and repeats and keys and _distinct(body, keys) < len(body.lines):
        drawn = [column for column in repeats if _distinct(body, [column]) > 1]
    return drawn[0] if len(drawn) == 1 else None


def doubt_if_long(
    body: CellGrid, columns: range, as_matrix: Remedy, *, if_full: bool = False
) -> None:
    """Raise a Doubt if this may be a long table without a header, and not a matrix of a few RBs.

    With `if_full`, do so only if the table has exactly one row for each combination of the
    suspected labels.
    """
    if not 3 <= len(columns) <= MAX_UNNAMED_COLUMNS or len(body.lines) < 4:
        return
    whole = [column for column in columns if _are_keys(body, column).all()]
    # If all values are integers, only the first two columns may be labels of users and RBs.
    suspects = whole[:2] if len(whole) == len(columns) else whole
    counts = {column: _distinct(body, [column]) for column in suspects}
    repeating = [c for c in suspects if 2 <= counts[c] <= 2 * len(body.lines) / 3]
    is_full = math.prod(counts[column] for column in repeating) == len(body.lines)
    if len(repeating) < 2 or (
        if_full and not (is_full and _distinct(body, repeating) == len(body.lines))
    ):
        return
    keys: Keys = dict(zip(("RB", "user", "draw"), repeating[::-1], strict=False))
    rest = [column for column in columns if column not in repeating]
    gains = [column for column in rest if _varies(body, keys, column)] or rest[-1:]
    problem = f"{body.place(0, columns[0])}: this may be a long table without a header that says so"
    if len(gains) > 1:
        raise Doubt(
            f"{problem}, and several columns may hold its gains; name them in a header", as_matrix
        )
    request = _request([], keys, gains)
    roles = "the RB, the gain and the draw" if "draw" in keys else "the RB and the gain"
    clause = f"pass FLAGS if those are, in that order, the user, {roles}"
    raise Doubt(problem, (clause, request), as_matrix)


def _fills_draws(body: CellGrid, keys: Keys, column: int) -> bool:
    """Whether each value of a column comes with nearly all pairs of a user and an RB."""
    pairs = _distinct(body, list(keys.values()))
    return len(body.lines) > _LEAST_FILLED * pairs * _distinct(body, [column])


def _varies(body: CellGrid, keys: Keys, column: int) -> bool:
    """Whether a column varies even for one user, for one RB and for one draw, unlike a distance."""
    return all(_distinct(body, [key, column]) > _distinct(body, [key]) for key in keys.values())


def _are_keys(body: CellGrid, column: int) -> np.ndarray:
    return body.is_name[:, column] | are_keys(body.values[:, column])


def _distinct(body: CellGrid, columns: list[int]) -> int:
    """How many different rows these columns have."""
    codes = np.zeros(len(body.lines), np.int64)
    for column in columns:
        _, cells = np.unique(np.real(body.values[:, column]), return_inverse=True)
        cells = np.where(body.kinds[:, column] >= WORD, len(cells) + body.kinds[:, column], cells)
        _, codes = np.unique(codes * (cells.max() + 1) + cells, return_inverse=True)
    return int(codes.max()) + 1


def _request(names: list[str], keys: Keys, parts: list[int]) -> dict[str, str]:
    """The value of `--columns` that selects these columns: by name if possible, else by number."""

    def spelt(column: int) -> str:
        name = names[column] if names else ""
        is_unique = [other.casefold() for other in names].count(name.casefold()) == 1
        return name if name.isidentifier() and is_unique else str(column + 1)

    listed = [spelt(keys["user"]), spelt(keys["RB"]), "+".join(map(spelt, parts))]
    return {"columns": ",".join(listed + ([spelt(keys["draw"])] if "draw" in keys else []))}


def _named(table: ParsedTable) -> tuple[Keys, list[int]]:
    """From the header, find the columns of the users, RBs and draws, and those of the values.

    The values are in one column, or in two for real and imaginary parts.

    Every other column must be a remark: text, a known quantity, or a property of a user or an RB.
    """
    body, names = table.body, table.names
    roles = [role(name) for name in names]
    keys = key_columns(names)
    if (draw := draw_column(body, names, list(body.columns), list(keys.values()))) is not None:
        keys = {"draw": draw, **keys}
    pairs = vocabulary.complex_pairs(names)
    free = [
        column
        for column, name in enumerate(names)
        if column not in (*keys.values(), *pairs.values())
        and (vocabulary.is_channel(name) or not body.is_text(column))
        and roles[column] not in ("index", "repeat")
        and (name or not (np.diff(body.values[:, column]) == 1).all())  # pandas' row numbers
    ]
    if not free:
        raise InputError("has columns for the user and the RB, but none for the gain")

    if len(free) == 1 and "power" in vocabulary.words(names[free[0]]):
        return keys, free
    varies = cache(partial(_varies, body, keys))

    def is_named_so(column: int) -> bool:
        return column in pairs or vocabulary.is_channel(names[column])

    rivals = [
        column
        for column in free
        if is_named_so(column)
        or (not vocabulary.is_other(names[column]) and (len(free) == 1 or varies(column)))
    ]
    if pairs:  # beside real and imaginary parts, a column of |h| adds nothing
        rivals = [c for c in rivals if c in pairs or not vocabulary.is_plain_gain(names[c])]
    if len(free) > 1 and not any(map(varies, rivals)):  # these may be only antenna gains
        rivals += [column for column in free if varies(column)]
    choices = {c: [c, pairs[c]] if c in pairs else [c] for c in rivals or free}
    if len(rivals) == 1 and (len(free) == 1 or is_named_so(rivals[0])):
        return keys, choices[rivals[0]]
    offered = [column for column in choices if varies(column)] or list(choices)
    raise Doubt(
        f"{body.place(0, free[0])}: which of the columns {brief([names[c] for c in free])} "
        "holds the gains is not clear",
        *(("pass FLAGS", _request(names, keys, choices[c])) for c in offered[:MAX_UNNAMED_COLUMNS]),
    )


def _given(request: str, names: list[str], body: CellGrid) -> tuple[Keys, list[int]]:
    """The key columns and the value's columns from `--columns`: names, or numbers from 1."""
    lowered, width = [name.casefold() for name in names], body.kinds.shape[1]

    def column(word: str) -> int:
        if (word := word.strip().casefold()) and lowered.count(word) == 1:
            return lowered.index(word)
        if word in map(str, range(1, width + 1)):
            return int(word) - 1
        raise unknown("column", word, [*filter(None, lowered), f"1 to {width}"])

    if len(words := request.split(",")) in (3, 4):
        gain = words.pop(2)
        parts = list(
            map(column, [gain] if gain.strip().casefold() in lowered else gain.split("+", 1))
        )
        user, rb, *draw = map(column, words)
        if len({user, rb, *draw, *parts}) == len(words) + len(parts):
            return {**({"draw": draw[0]} if draw else {}), "user": user, "RB": rb}, parts
    raise InputError(f"--columns takes three or four different columns: {_USAGE}")


def _axis(body: CellGrid, column: int, kind: str) -> _Key:
    """The distinct labels of a key column in order, and each row's position among them."""
    rows, filled = np.arange(len(body.lines)), body.is_filled[:, column]
    # A pivot table gives a label only in the first row of each group. If all groups have the same
    # size, copy the key down.
    if not filled.all() and len(set(np.diff([*rows[filled], len(rows)]))) == 1:
        rows = np.maximum.accumulate(rows * filled)
    kinds, values = body.kinds[rows, column], np.real(body.values[rows, column])
    is_number, is_word = (kinds == REAL) & np.isfinite(values), kinds >= WORD
    for row in np.flatnonzero(~max(is_number, is_word, key=np.count_nonzero))[:1]:
        if not (text := body.text(row, column)):
            raise InputError(f"{body.place(row, column)}: this row names no {kind}")
        raise InputError(f"{body.place(row, column)}: {brief(text)} is no {kind} like the others")
    keys = values if is_number[0] else kinds
    distinct = np.unique(keys)
    positions = np.searchsorted(distinct, keys)
    first = np.empty(len(distinct), np.intp)
    first[positions[::-1]] = rows[::-1]
    labels = [body.text(row, column) for row in first]
    order = list(range(len(labels)))

    def shown(n: int) -> str:
        return f"{brief(labels[order[n]])} ({body.place(first[order[n]], column)})"

    if is_number[0]:
        return _Key(labels, positions, shown, is_numbered=True)
    strays = vocabulary.stray_labels(list(map(visible, labels)), of_users=kind != "RB")
    for stray, is_certain in strays.items():
        # "Max" may be a user's name among other names. A label such as "Mean" never is.
        is_name = labels[stray].casefold() in ("max", "min") and not vocabulary.family(labels)
        if kind == "RB" or (is_certain and not is_name):
            place = body.place(first[stray], column)
            raise InputError(f"{place}: {brief(labels[stray])} is no {kind} like the others")
    rank = serial_numbers(labels) or first.tolist()  # UE2 before UE10, and names as they appear
    order.sort(key=rank.__getitem__)
    return _Key([labels[n] for n in order], np.argsort(order)[positions], shown, is_numbered=False)
