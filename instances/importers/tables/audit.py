"""Checks that each row and column of a matrix holds gains, and not, say, a mean or a distance.

A *line* is a row or a column. A *stray* is a line that does not belong with the others.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ...inputs.errors import brief
from ..advice import Doubt, Remedy
from ..readers.grid import CellGrid
from ..reading import Reading
from .names import (
    family,
    is_generic,
    is_other,
    role,
    serial_numbers,
    series_role,
    stem,
    stray_labels,
)
from .numbers import are_like_gains, is_foreign, may_summarise, off_scale, summarises
from .spellings import Shown, check_spellings

_EVERYTHING = slice(None)
# A column of integers is suspected of not holding gains only if it has at least this many values.
_LEAST_WHOLE = 3
_PLURALS = {"user": "users", "rb": "RBs", "frequency": "RBs", "draw": "draws"}


class Stray(NamedTuple):
    """What is wrong with a row or a column."""

    problem: str
    # "other": the row or column does not hold gains. "unsure": it may hold gains. "repeat": it
    # holds the gains of another draw.
    verdict: Literal["other", "unsure", "repeat"] = "other"


@dataclass(frozen=True)
class MatrixAxis:
    """The rows or the columns of a matrix."""

    kind: str  # "row" or "column"
    values: np.ndarray  # the matrix, transposed if this axis is the columns
    positions: np.ndarray  # the index of each row or column, as a slice in `--variable` counts it
    subscript: int | slice  # the subscript that selected these rows or columns
    place: Callable[[int], str]
    names: list[str] = field(default_factory=list)
    shown: Shown = str  # gives the name of a row or column, as text for a message
    title: str = ""  # the heading above the rows' names
    lines: np.ndarray | None = None  # the rows' line numbers in the file, if they have no labels
    # The positions of the columns that hold imaginary parts.
    partners: np.ndarray = field(default_factory=lambda: np.zeros(0, int))


def check_direction(
    body: CellGrid, title: str, label: str, across: MatrixAxis, reading: Reading, subscripts: str
) -> list[str]:
    """Refuse a table whose names show that users and RBs would be exchanged, or warn of it."""
    headed = _PLURALS.get(series_role(across.names[-1])) if across.names else None
    # The corner cell, such as "RB", usually names the rows. But it may name the columns instead, so
    # it is ignored if the header or the labels suggest that it does.
    corner = _PLURALS.get(role(title.replace("\\", "/").partition("/")[0]))
    is_numbered = not label or stem(label) == "#"
    if reading.transpose or corner == headed or (not is_numbered and family(across.names) == "#"):
        corner = None
    said = {"row": _PLURALS.get(series_role(label)) or corner, "column": headed}
    read_as = ("RBs", "users") if reading.transpose else ("users", "RBs")
    for (kind, named), meant in zip(said.items(), read_as, strict=True):
        if named and named != meant:
            problem = f"the {kind}s are named as {named}, but would be read as {meant}"
            # Only warn for a DataFrame, whose columns are often named carelessly, or if the user
            # has confirmed the matrix with a slice such as [:, :].
            if (body.names is not None and kind == "column") or _keeps_all(subscripts):
                return [f"{problem}; check --transpose"]
            remedy = "import it FLAGS" if reading.transpose else "pass FLAGS"
            changes = {"transpose": not reading.transpose}
            raise Doubt(f"{across.place(0)}: {problem}", (remedy, changes))
    return []


def audit(
    down: MatrixAxis,
    across: MatrixAxis,
    reading: Reading,
    name: str,
    subscripts: str,
    *,
    first_settled: bool,
) -> list[str]:
    """Refuse a row or column that seems not to hold gains. Only warn if a slice selected it.

    `first_settled` says that the first column is already known not to hold labels.
    """
    problems, warnings = [], []
    kept = []  # for the columns and then the rows, a subscript that omits those without gains
    verdicts = set()
    for axis, of_users in ((across, reading.transpose), (down, not reading.transpose)):
        first_is_open = bool(across.names) if axis is down else not first_settled
        strays = _named_strays(axis, of_users, warnings) or _unnamed_strays(axis, first_is_open)
        if axis is across and reading.labels is False and not family(axis.names):
            strays.pop(0, None)  # with --no-labels, the user said that this column holds gains
        more = f" (and {len(strays) - 1:,} more)" if len(strays) > 1 else ""
        said = [f"{axis.place(n)}{more}: {strays[n].problem}" for n in sorted(strays)[:1]]
        if not (said or of_users or family(axis.names)) and len(set(axis.names)) > 1:
            warnings.append(f"the {axis.kind}s {brief(axis.names)} were taken for RBs, unnumbered")
        if axis.subscript != _EVERYTHING or _keeps_all(subscripts):
            warnings, said, strays = warnings + said, [], {}
        problems += said
        verdicts |= {stray.verdict for stray in strays.values()}
        kept.append(_without(axis, strays))
    if not problems:
        for axis, of_users in ((across, reading.transpose), (down, not reading.transpose)):
            kind, has_value = "user" if of_users else "RB", ~np.isnan(axis.values)
            warnings += check_spellings(kind, axis.names, axis.shown, has_value, reading)
        return warnings
    remedies: list[Remedy] = []
    if None not in kept and "repeat" not in verdicts:
        rest = f"{name}[{kept[1]}, {kept[0]}]"
        remedies.append(("pass FLAGS to read the rest", {"variable": rest}))
    if verdicts == {"unsure"} and not subscripts:
        remedies.append(("if it does hold gains, pass FLAGS", {"variable": f"{name}[:, :]"}))
    raise Doubt(", and ".join(problems), *remedies)


def may_be_under_title(series: str, column: np.ndarray, others: np.ndarray) -> bool:
    """Whether a column holds gains, although a word such as "time" or "run" stands above it.

    That word may be part of a title that happens to have one word for each column. This is possible
    only if the header has no `series` of numbered names.
    """
    return series in ("", "#") and are_like_gains(column, others)


def _keeps_all(subscripts: str) -> bool:
    return bool(subscripts) and not subscripts.strip("[]():,. ")


def _named_strays(axis: MatrixAxis, of_users: bool, warnings: list[str]) -> dict[int, Stray]:
    """The rows or columns whose names do not fit the others or occur twice, by position."""
    names, kind, strays = axis.names, axis.kind, {}
    unlike = stray_labels(names, of_users=of_users)
    plain = [n for n in range(len(names)) if n not in unlike]
    for n, is_certain in unlike.items():
        line, others = axis.values[n], axis.values[plain]
        problem = f"the {kind} {brief(names[n])} may not hold gains"
        is_key_name = kind == "column" and role(names[n]) in ("repeat", "frequency")
        if is_key_name and may_be_under_title(family(names), line, others):
            problem += " (if that word is part of a title, start the title with #)"
        if is_certain or not (plain and of_users) or summarises(line, others):
            strays[n] = Stray(problem if names[n] else f"this {kind} has no name")
        elif not plain[0] < n < plain[-1] and may_summarise(line, others):
            strays[n] = Stray(problem, "unsure")
        else:  # such as Gateway beside UE 1 and UE 2
            warnings.append(f"{axis.place(n)}: {brief(names[n])} was taken for a user too")
    rest = {n: name.casefold() for n, name in enumerate(names) if n not in strays}
    first = {name: n for n, name in reversed(rest.items())}
    in_turn = list(rest.values()) == list(first)[::-1] * (len(rest) // max(1, len(first)))
    is_numbered = any("#" in stem(name) for name in first)
    if len(first) == 1:
        # One repeated name may be a unit above each column, or a prefix of each row.
        must_differ = role(axis.title) == "user" or (is_numbered and not role(axis.title))
    else:  # repeated names are allowed if they are classes, such as indoor and outdoor
        must_differ = is_numbered or in_turn or not axis.title or role(axis.title) != ""
    # Users whose names differ only in case, such as a and A, are distinct, unless the whole list of
    # names repeats.
    if of_users and not is_numbered and len({names[n] for n in rest}) == len(rest):
        must_differ = must_differ and in_turn and len(first) > 1
    if repeats := [n for n, name in rest.items() if must_differ and first[name] != n]:
        problem = (
            f"{axis.shown(repeats[0])} repeats {axis.shown(first[rest[repeats[0]]])}, so a label "
            "is there twice, as if the table held several draws without a column 'draw'"
        )
        strays |= dict.fromkeys(repeats, Stray(problem, "repeat"))
    numbers = serial_numbers([names[n] for n in rest]) if not (strays or of_users) else None
    counts = [len(set(each)) for each in zip(*numbers or [], strict=False)]
    if sum(count > 1 for count in counts) > 1 and max(counts) < len(rest):
        return dict.fromkeys(rest, Stray(f"names like {brief(names[0])} count more than the RBs"))
    return strays


def _unnamed_strays(axis: MatrixAxis, first_is_open: bool) -> dict[int, Stray]:
    """The rows or columns whose values do not fit the others, unless their names mark gains."""
    values, kind, series = axis.values, axis.kind, family(axis.names)
    is_open = [stem(name) != series or is_generic(name) for name in axis.names]
    if (series and not any(is_open)) or not values.size:
        return {}
    unlike = off_scale(values) if values.shape[1] > 1 or kind == "column" else np.zeros(len(values))
    unlike[0] = unlike[0] or (first_is_open and is_foreign(values[0], values[1:]))
    if not first_is_open:
        unlike[0] = unlike[0] and unlike[1:2].any()
    if axis.names and not series and kind == "column" and values.shape[1] >= _LEAST_WHOLE:
        are_whole = values == np.floor(np.real(values))
        unlike |= are_whole.all(axis=1) & values.any(axis=1) & (are_whole.mean() < 0.4)
    stray = Stray(f"this {kind} is unlike the other values")
    strays = dict.fromkeys(np.flatnonzero(unlike).tolist(), stray)
    if not strays and summarises(values[-1], values[:-1]):
        return {len(values) - 1: Stray(f"this {kind} is a mean, sum or extreme of the others")}
    if not strays and axis.lines is not None:
        sizes = Counter(np.cumsum(np.diff(axis.lines, prepend=0) > 1).tolist()).values()
        if len(sizes) > 1 and min(sizes) == max(sizes) > 1:
            problem = f"a gap starts another block of {min(sizes)} rows, as if it were another draw"
            return dict.fromkeys(range(min(sizes), len(values)), Stray(problem, "repeat"))
    return {n: stray for n, stray in strays.items() if not series or is_open[n]}


def _without(axis: MatrixAxis, strays: dict[int, Stray]) -> str | None:
    """A subscript for all rows or columns except `strays`, or None if no slice selects those."""
    if not strays and axis.subscript == _EVERYTHING:
        return ":"
    kept = np.union1d(np.delete(axis.positions, list(strays)), axis.partners)
    if not len(kept) or len(steps := set(np.diff(kept).tolist()) or {1}) > 1:
        return None
    is_open_ended = kept[-1] == axis.positions[-1] and strays and not axis.names
    stop, step = "" if is_open_ended else kept[-1] + 1, steps.pop()
    if step > 1 and not all(axis.names and is_other(axis.names[n]) for n in strays):
        return None  # those skipped might be imaginary parts, so do not suggest dropping them
    return f"{kept[0] or ''}:{stop}" + (f":{step}" if step > 1 else "")
