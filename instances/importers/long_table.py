"""A long table: one row for each user and RB, and perhaps draw."""

import math
import re

import numpy as np

from ..inputs.errors import InputError, brief, unknown
from .cells import REAL, WORD, Grid
from .limits import check_values
from .names import long_table_roles, role, stem
from .reading import Reading
from .variables import Array

_MAX_UNNAMED_COLUMNS = 6
_USAGE = "--columns USER,RB,GAIN or USER,RB,GAIN,DRAW"


def long_array(body: Grid, names: list[str], reading: Reading) -> Array:
    """The (M, J) or (draws, M, J) values. Numbered users and RBs are put in order."""
    keys, parts = _given(reading.columns, names, body) if reading.columns else _named(names, body)
    axes = {kind: _axis(body, column, kind) for kind, column in keys.items()}
    shape = tuple(len(labels) for labels, _ in axes.values())
    check_values(math.prod(shape))
    flat = np.ravel_multi_index([positions for _, positions in axes.values()], shape)
    rows, source = np.arange(len(flat)), np.full(shape, -1)  # the row that gives each value
    source.flat[flat] = rows

    def entry(element: tuple[int, ...]) -> str:
        pairs = zip(axes.items(), element, strict=True)
        return ", ".join(f"{kind} {labels[n]}" for (kind, (labels, _)), n in pairs)

    def place(element: tuple[int, ...]) -> str:
        row = source[element]
        return body.place(row, parts[0]) if row >= 0 else f"{entry(element)} (no row)"

    for row in np.flatnonzero(source.flat[flat] != rows)[:1]:
        element = tuple(map(int, np.unravel_index(flat[row], shape)))
        raise InputError(
            f"{body.place(row, parts[0])} and {place(element)} both give {entry(element)}; "
            f"if a column tells draws apart, name it last in {_USAGE}"
        )
    numbers = body.numbers(rows, np.array(parts))
    given = numbers[:, 0] + 1j * numbers[:, 1] if len(parts) == 2 else numbers[:, 0]
    values = np.where(source >= 0, given[source], np.nan)
    spans = ", ".join(f"{kind}s {labels[0]} to {labels[-1]}" for kind, (labels, _) in axes.items())
    columns = " and ".join(repr(names[part]) if names else f"column {part + 1}" for part in parts)
    note = f"a long table of {columns} for {spans}"
    return Array(shape, values.__getitem__, place, draw_axis=0, notes=(note,), oriented=True)


def is_long(body: Grid, names: list[str]) -> bool:
    """Whether the header names a user and an RB, and is not just a title with those words."""
    roles = long_table_roles(names)
    return roles is not None and _are_keys(body, roles.index("user")).mean() >= 0.5


def refuse_if_long(body: Grid, columns: range, reading: Reading) -> None:
    """Without a telling header, a long table would pass for a matrix with three RBs."""
    settled = reading.columns or reading.labels is not None
    if settled or not 3 <= len(columns) <= _MAX_UNNAMED_COLUMNS or len(body.lines) < 4:
        return
    keys = [column for column in columns if _are_keys(body, column).all()]
    # Where all values are whole numbers, only the first two columns are suspect.
    suspects = keys[:2] if len(keys) == len(columns) else keys
    repeating = [column for column in suspects if _repeats(body, column)]
    if len(repeating) >= 2:
        user, rb = repeating[-2:]
        gain = [column for column in columns if column not in repeating][-1]
        raise InputError(
            f"{body.place(0, columns[0])}: this may be a long table without a header that says so "
            f"(--columns {user + 1},{rb + 1},{gain + 1} if those are the user, the RB and the "
            "gain) or a matrix (--labels or --no-labels)"
        )


def _are_keys(body: Grid, column: int) -> np.ndarray:
    values = np.real(body.values[:, column])
    return body.is_name[:, column] | ((values >= 0) & (values == np.floor(values)))


def _repeats(body: Grid, column: int) -> bool:
    keys = body.kinds[:, column] if body.is_name[0, column] else body.values[:, column]
    return 2 <= len(np.unique(keys)) <= 2 * len(keys) / 3


def _named(names: list[str], body: Grid) -> tuple[dict[str, int], list[int]]:
    """The key columns, and the value's column or its real and imaginary ones, from the header."""
    roles = [role(name) for name in names]
    keys = {
        "RB" if kind == "rb" else kind: roles.index(kind)
        for kind in ("draw", "user", "rb")
        if roles.count(kind) == 1
    }
    if roles.count("real") == roles.count("imaginary") == 1:
        return keys, [roles.index("real"), roles.index("imaginary")]
    free = [n for n, name in enumerate(names) if name and n not in keys.values()]
    free = [n for n in free if roles[n] != "index" and not body.is_name[:, n].all()] or free
    gains = [n for n in free if "gain" in names[n].casefold()]
    is_wide = sum("#" in stem(names[n]) for n in free) > 1
    if len(free) == 1 or (len(gains) == 1 and not is_wide):
        return keys, gains or free
    if not free:
        raise InputError("has columns for the user and the RB, but none for the gain")
    listed = brief([name for name in names if name])
    raise InputError(f"which of the columns {listed} holds the gains? Say so with {_USAGE}")


def _given(request: str, names: list[str], body: Grid) -> tuple[dict[str, int], list[int]]:
    """The same from `--columns`, which gives names, or numbers from 1."""
    lowered, width = [name.casefold() for name in names], body.kinds.shape[1]
    found = []
    for word in (word.strip().casefold() for word in request.split(",")):
        if word and lowered.count(word) == 1:
            found.append(lowered.index(word))
        elif word in map(str, range(1, width + 1)):
            found.append(int(word) - 1)
        else:
            raise unknown("column", word, [*filter(None, lowered), f"1 to {width}"])
    if len(found) not in (3, 4) or len(set(found)) != len(found):
        raise InputError(f"name three or four different columns: {_USAGE}")
    user, rb, value, *draw = found
    return {**({"draw": draw[0]} if draw else {}), "user": user, "RB": rb}, [value]


def _axis(body: Grid, column: int, kind: str) -> tuple[list[str], np.ndarray]:
    """The distinct labels of a key column in order, and each row's position among them."""
    kinds, values = body.kinds[:, column], np.real(body.values[:, column])
    is_number, is_word = (kinds == REAL) & np.isfinite(values), kinds >= WORD
    for row in np.flatnonzero(~max(is_number, is_word, key=np.count_nonzero))[:1]:
        text = brief(body.text(row, column))
        raise InputError(f"{body.place(row, column)}: {text} is no {kind} like the others")
    keys = values if is_number[0] else kinds
    distinct = np.unique(keys)
    positions = np.searchsorted(distinct, keys)
    first = np.empty(len(distinct), np.intp)
    first[positions[::-1]] = np.arange(len(keys))[::-1]
    labels = [body.text(row, column) for row in first]
    if is_number[0]:
        return labels, positions
    if len(set(map(stem, labels))) == 1:  # UE2 before UE10
        numbers = [[float(n) for n in re.findall(r"\d+", label)] for label in labels]
        order = sorted(range(len(labels)), key=numbers.__getitem__)
    else:
        order = np.argsort(first).tolist()
    return [labels[n] for n in order], np.argsort(order)[positions]
