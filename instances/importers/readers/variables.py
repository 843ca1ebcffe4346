"""What a source holds, and the choice of one variable, or of a slice, by `--variable`."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...inputs.errors import InputError, brief, unknown
from .grid import CellGrid

Index = tuple[int | slice, ...]
_SLICED = re.compile(r"(.*?)\s*(\[[^\[\]]*\]|\([^()]*\))", re.DOTALL)
_ELEMENT = re.compile(r"\{([^{}]*)\}|\(([^()]*)\)(?=\.)")  # of G{2} and of ue(2).h
_CHANNEL_NAME = re.compile(r"gain|loss|chan|snr|csi|(?<![a-z])(?:pl|h|g)(?![a-z])", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"(?:h|g|pl|gains?|path_?loss|channels?)(?:_?db|_?matrix)?", re.IGNORECASE)
_POSITION_NAME = re.compile(r"pos|coord|loc|dist|xy", re.IGNORECASE)
_MAX_LISTED = 12
_SYNTAX = "a slice like H[:, 0, :] counts from 0, and one like H(:, 1, :) from 1"


@dataclass(frozen=True)
class FileVariable:
    """An entry of a file: an array if it has `read`, a table if it has `grid`, or else neither."""

    holds: str  # such as "72×9×15 double"
    shape: tuple[int, ...] = ()
    read: Callable[[Index], np.ndarray] | None = None
    # Reads the table. Its argument is the decimal mark, or None to guess that mark.
    grid: Callable[[str | None], CellGrid] | None = None
    # Picks an element of a MATLAB cell array or struct array.
    element: "Callable[[str], FileVariable] | None" = None
    draw_axis: int | None = None  # the axis on which this format usually stacks matrices
    likely: bool = False  # whether it may hold gains: true of a matrix, not of a scalar or a vector
    minor: bool = False  # if true, `likely` counts only if the variable's name suggests a channel
    logical: bool = False  # whether it holds Booleans, which are never gains


def numeric(
    shape: tuple[int, ...], kind: object, read: Callable, draw_axis: int | None = None
) -> FileVariable:
    """The variable for a plain array of numbers."""
    if str(kind) in ("bool", "logical"):
        return FileVariable(describe(shape, f"array of {kind}"), shape, read, logical=True)
    is_matrix = sum(length > 1 for length in shape) > 1
    return FileVariable(describe(shape, kind), shape, read, draw_axis=draw_axis, likely=is_matrix)


def describe(shape: tuple[int, ...], kind: object = "") -> str:
    """A shape and a type for a message, such as `4×256 double`."""
    return f"{'×'.join(map(str, shape)) or 'scalar'} {kind}".strip()


def choose(
    variables: Mapping[str, FileVariable], request: str | None
) -> tuple[str, FileVariable, str]:
    """The name, the variable and the bracketed subscripts (or "") that `request` means."""
    name, subscripts = request or "", ""
    if name not in variables and (match := _SLICED.fullmatch(name.strip())):
        name, subscripts = match.groups()
    name = name or _only(variables)
    variable = variables[name] if name in variables else _named(variables, name)
    if not (variable.read or variable.grid):
        listed = variables if len(variables) <= _MAX_LISTED else {name: variable}
        raise InputError(f"{name or 'it'} is no matrix of numbers; {_contents(listed)}")
    return name, variable, subscripts


def _named(variables: Mapping[str, FileVariable], name: str) -> FileVariable:
    if "" in variables:
        raise InputError(
            f"holds one array without a name, so --variable can only be a slice, not {brief(name)}"
        )
    path = _ELEMENT.sub("", name).strip("/").replace("/", ".")
    alike = [key for key in variables if key.casefold() in (name.casefold(), path.casefold())]
    if path not in variables and len(alike) != 1:
        if re.search(r"[\[({]", path):
            raise InputError(f"--variable {brief(name)} is not understood; {_SYNTAX}")
        problem = str(unknown("variable", path, variables)).partition("; known")[0]
        raise InputError(f"{problem.removesuffix('?')}; {_contents(variables)}")
    variable = variables[path if path in variables else alike[0]]
    subscripts = ["".join(groups).strip() for groups in _ELEMENT.findall(name)]
    while subscripts[-1:] == [":"]:
        subscripts.pop()
    for subscript in subscripts:
        if variable.element:
            variable = variable.element(subscript)
        elif subscript != "1":  # a plain struct is its own first element
            raise InputError(f"{path} ({variable.holds}) has no element {subscript}")
    return variable


def _only(variables: Mapping[str, FileVariable]) -> str:
    """The name of the one variable that may hold the channel. Raises for none or several."""
    readable = [name for name, variable in variables.items() if variable.read or variable.grid]
    matrices = {name: variable for name, variable in variables.items() if variable.likely}
    likely = {n: v for n, v in matrices.items() if not v.minor or _CHANNEL_NAME.search(n)}
    likely = likely or matrices
    named = [n for n in readable if _CHANNEL_NAME.search(n) and math.prod(variables[n].shape) > 1]
    plain = [name for name, variable in likely.items() if variable.read and not variable.element]
    if len(plain) == 1 and _PLAIN_NAME.fullmatch(plain[0]) and set(named) & set(likely) == {*plain}:
        return plain[0]  # such as H beside a cell array of results
    sole = next(iter(likely)) if len(likely) == 1 else ""
    if _POSITION_NAME.search(sole) and not _CHANNEL_NAME.search(sole):
        likely = matrices | {name: variables[name] for name in named}
    if len(likely) > 1:
        raise InputError(f"choose a matrix with --variable; {_contents(likely)}")
    if likely or (readable and len(variables) == 1):
        return next(iter(likely or readable))
    remedy = " (a vector that is chosen by name is one user)" if readable else ""
    raise InputError(f"has no matrix of numbers{remedy}; {_contents(variables)}")


def _contents(variables: Mapping[str, FileVariable]) -> str:
    names = sorted(variables, key=lambda name: not variables[name].likely)
    listed = [
        f"{name} ({variables[name].holds})" if name else variables[name].holds
        for name in names[:_MAX_LISTED]
    ]
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return f"it holds {', '.join(listed) or 'nothing'}{more}"


def to_index(subscripts: str, shape: tuple[int, ...]) -> Index:
    """The index for NumPy's `[…]`, MATLAB's `(…)`, or "" for everything."""
    first = int(subscripts.startswith("("))
    parts = subscripts[1:-1].replace(" ", "").split(",") if subscripts else []
    omitted = len(shape) - len(parts)
    if first == 0 and parts.count("...") == 1:
        at = parts.index("...")
        parts[at : at + 1] = [":"] * (omitted + 1)
    elif first == 0:
        parts += [":"] * omitted
    if len(parts) != len(shape):
        raise InputError(
            f"--variable has {len(parts)} subscripts, but the array is {describe(shape)}"
        )
    index = []
    for axis, (part, length) in enumerate(zip(parts, shape, strict=True)):
        try:
            index.append(_matlab(part, length) if first else _numpy(part, length))
        except ValueError:
            raise InputError(f"--variable: {brief(part)} is no subscript; {_SYNTAX}") from None
        except IndexError:
            raise InputError(
                f"--variable: {part} is outside axis {axis + first} of this {describe(shape)} "
                f"array, which runs from {first} to {length - 1 + first}"
            ) from None
        if isinstance(index[-1], slice) and not range(length)[index[-1]]:
            raise InputError(f"{subscripts or 'the array'} is empty")
    return tuple(index)


def _numpy(part: str, length: int) -> int | slice:
    """Parse NumPy's `i`, `start:stop` or `start:stop:step`. It counts from 0, excluding `stop`."""
    if ":" not in part:
        return range(length)[int(part)]
    start, stop, *rest = (int(number) if number else None for number in part.split(":"))
    (step,) = rest or [None]
    if step is not None and step < 1:
        raise ValueError
    if max(abs(start or 0), abs(stop or 0)) > length:
        raise IndexError
    return slice(start, stop, step)


def _matlab(part: str, length: int) -> int | slice:
    """Parse MATLAB's `i`, `:`, `first:last` or `first:step:last`. It counts from 1."""
    if part == ":":
        return slice(None)
    numbers = [length if number == "end" else int(number) for number in part.split(":")]
    if len(numbers) > 3 or min(numbers[1:-1], default=1) < 1:
        raise ValueError
    if not (1 <= numbers[0] <= length and 1 <= numbers[-1] <= length):
        raise IndexError
    return slice(numbers[0] - 1, numbers[-1], *numbers[1:-1]) if numbers[1:] else numbers[0] - 1
