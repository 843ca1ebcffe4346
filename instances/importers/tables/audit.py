"""Whether each row and column that is about to be read as gains belongs with the others."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ...inputs.errors import brief
from ..advice import Doubt, Remedy
from ..readers.grid import Grid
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
from .numbers import is_foreign, may_summarise, off_scale, summarises
from .spellings import Shown, check_spellings

_EVERYTHING = slice(None)
_LEAST_WHOLE = 3  # fewer values are whole numbers by chance too often
_PLURALS = {"user": "users", "rb": "RBs", "frequency": "RBs", "draw": "draws"}


class Stray(NamedTuple):
    """What is wrong with a row or a column."""

    problem: str
    verdict: Literal["other", "unsure", "repeat"] = "other"  # a repeat holds gains, of another draw


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a matrix."""

    kind: str  # "row" or "column"
    values: np.ndarray  # one row for each of them
    positions: np.ndarray  # as a slice counts them
    subscript: int | slice  # that chose them
    place: Callable[[int], str]
    names: list[str] = field(default_factory=list)
    shown: Shown = str  # each of the names
    title: str = ""  # above the names of rows
    lines: np.ndarray | None = None  # in the file, where nothing else tells the rows apart
    partners: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # imaginary parts


def check_direction(
    body: Grid, title: str, label: str, across: Axis, reading: Reading, subscripts: str
) -> list[str]:
    """Refuse a table whose names say that its rows are not what they would be read as."""
    headed = _PLURALS.get(series_role(across.names[-1])) if across.names else None
    # A corner such as RB may name the header, which it cannot where that or the labels tell more.
    corner = _PLURALS.get(role(title.replace("\\", "/").partition("/")[0]))
    is_numbered = not label or stem(label) == "#"
    if reading.transpose or corner == headed or (not is_numbered and family(across.names) == "#"):
        corner = None
    said = {"row": _PLURALS.get(series_role(label)) or corner, "column": headed}
    read_as = ("RBs", "users") if reading.transpose else ("users", "RBs")
    for (kind, named), meant in zip(said.items(), read_as, strict=True):
        if named and named != meant:
            problem = f"the {kind}s are named as {named}, but would be read as {meant}"
            # A DataFrame's columns are often named in passing, and a slice says what is meant.
            if (body.names is not None and kind == "column") or _keeps_all(subscripts):
                return [f"{problem}; check --transpose"]
            remedy = "import it FLAGS" if reading.transpose else "pass FLAGS"
            changes = {"transpose": not reading.transpose}
            raise Doubt(f"{across.place(0)}: {problem}", (remedy, changes))
    return []


def audit(
    down: Axis, across: Axis, reading: Reading, name: str, subscripts: str, *, first_settled: bool
) -> list[str]:
    """Refuse a row or column that is not accounted for, or warn of it if a slice asked for it.

    `first_settled` says that the first column is already known to be no column of labels.
    """
    problems, warnings, kept, verdicts = [], [], [], set()
    for axis, of_users in ((across, reading.transpose), (down, not reading.transpose)):
        first_is_open = bool(across.names) if axis is down else not first_settled
        strays = _named_strays(axis, of_users, warnings) or _unnamed_strays(axis, first_is_open)
        if axis is across and reading.labels is False and not family(axis.names):
            strays.pop(0, None)  # the user said that it holds gains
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


def _keeps_all(subscripts: str) -> bool:
    return bool(subscripts) and not subscripts.strip("[]():,. ")


def _named_strays(axis: Axis, of_users: bool, warnings: list[str]) -> dict[int, Stray]:
    """Each line whose name is not of the family, or is there twice."""
    names, kind, strays = axis.names, axis.kind, {}
    unlike = stray_labels(names, of_users=of_users)
    plain = [n for n in range(len(names)) if n not in unlike]
    for n, is_certain in unlike.items():
        line, others = axis.values[n], axis.values[plain]
        problem = f"the {kind} {brief(names[n])} may not hold gains"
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
    if len(first) == 1:  # a unit above each column, or a prefix before each row
        must_differ = role(axis.title) == "user" or (is_numbered and not role(axis.title))
    else:  # unless they are classes, such as indoor and outdoor
        must_differ = is_numbered or in_turn or not axis.title or role(axis.title) != ""
    # Two users may be called a and A, unless all the names come round again.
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


def _unnamed_strays(axis: Axis, first_is_open: bool) -> dict[int, Stray]:
    """The same from the numbers, for lines whose names do not vouch for them."""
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


def _without(axis: Axis, strays: dict[int, Stray]) -> str | None:
    """The subscript that leaves these lines out, if there is one."""
    if not strays and axis.subscript == _EVERYTHING:
        return ":"
    kept = np.union1d(np.delete(axis.positions, list(strays)), axis.partners)
    if not len(kept) or len(steps := set(np.diff(kept).tolist()) or {1}) > 1:
        return None
    is_open_ended = kept[-1] == axis.positions[-1] and strays and not axis.names
    stop, step = "" if is_open_ended else kept[-1] + 1, steps.pop()
    if step > 1 and not all(axis.names and is_other(axis.names[n]) for n in strays):
        return None  # such as the imaginary parts, under names that do not say so
    return f"{kept[0] or ''}:{stop}" + (f":{step}" if step > 1 else "")
