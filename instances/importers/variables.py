"""The arrays that a source holds, and the choice of one, or of a slice, by `--variable`."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..inputs.errors import InputError, brief, unknown
from .limits import check_values

Index = tuple[int | slice, ...]
_SLICED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", re.DOTALL)
_MAX_LISTED = 12
_SYNTAX = 'write "H[:, 0, :]" to count from 0, or "H(:, 1, :)" to count from 1'


@dataclass(frozen=True)
class Array:
    """Numbers that have not been read yet."""

    shape: tuple[int, ...]
    read: Callable[[Index], np.ndarray]
    place: Callable[[tuple[int, ...]], str] | None = None  # an element, as its user would find it
    draw_axis: int | None = None  # where its format stacks matrices, if it has a convention
    notes: tuple[str, ...] = ()  # what was understood
    doubt: str = ""  # why it is not read unless a slice says which part is meant
    across: str = ""  # "user" or "rb", if the header says what the columns are
    oriented: bool = False  # users and RBs are named, so there is nothing to transpose


@dataclass(frozen=True)
class Variable:
    """An entry of a file. One without `open` holds no numbers that can be imported."""

    holds: str  # such as "72×9×15 double"
    open: Callable[[], Array] | None = None
    likely: bool = False  # a matrix, rather than a scalar or a vector


@dataclass(frozen=True)
class Selection:
    """The chosen values, and where each of them came from."""

    name: str
    array: Array
    index: Index
    values: np.ndarray

    def place(self, element: tuple[int, ...]) -> str:
        """Where `values[element]` is in the source."""
        positions = iter(element)
        source = tuple(
            range(length)[part][next(positions)] if isinstance(part, slice) else part
            for part, length in zip(self.index, self.array.shape, strict=True)
        )
        return self.array.place(source) if self.array.place else f"{self.name}{list(source)}"


def numeric(shape: tuple[int, ...], kind: object, read: Callable, axis: int | None) -> Variable:
    """The variable for a plain array of numbers."""
    array = Array(shape, read, draw_axis=axis)
    return Variable(describe(shape, kind), lambda: array, sum(n > 1 for n in shape) > 1)


def describe(shape: tuple[int, ...], kind: object = "") -> str:
    """Such as `4×256 double`."""
    return f"{'×'.join(map(str, shape)) or 'scalar'} {kind}".strip()


def select(variables: Mapping[str, Variable], request: str | None) -> Selection:
    """Read what `request` names: a variable, a slice of it, or a slice of the only matrix."""
    name, subscripts, first = request or "", None, 0
    if name not in variables and (match := _SLICED.fullmatch(name.strip())):
        name, subscripts, first = match[1], match[2] or match[3] or "", int(match[2] is None)
    name = _named(variables, name) if name else _only(variables)
    if (opener := variables[name].open) is None:
        raise InputError(f"{name} is no matrix of numbers; {_contents(variables)}")
    array = opener()
    if subscripts is None and array.doubt:
        raise InputError(array.doubt.replace('"[', f'"{name}['))
    index = _index(subscripts, first, array.shape)
    kept = zip(index, array.shape, strict=True)
    count = math.prod(len(range(n)[part]) for part, n in kept if isinstance(part, slice))
    if count == 0:
        raise InputError(f"{request or name or 'the array'} is empty")
    check_values(count)
    values = np.asarray(array.read(index))
    kind = np.complex128 if values.dtype.kind == "c" else np.float64
    return Selection(name, array, index, np.array(values, dtype=kind, order="C"))


def _named(variables: Mapping[str, Variable], name: str) -> str:
    alike = [key for key in variables if key.casefold() == name.casefold()]
    if name in variables or len(alike) == 1:
        return name if name in variables else alike[0]
    if "" in variables:
        raise InputError(
            f"holds one array without a name, so --variable can only be a slice like "
            f'"[:, 0:12]", not {brief(name)}'
        )
    if "[" in name or "(" in name:
        raise InputError(f"--variable {brief(name)} is not understood; {_SYNTAX}")
    problem = str(unknown("variable", name, variables)).partition("; known")[0]
    raise InputError(f"{problem.removesuffix('?')}; {_contents(variables)}")


def _only(variables: Mapping[str, Variable]) -> str:
    readable = [name for name, variable in variables.items() if variable.open]
    likely = [name for name in readable if variables[name].likely]
    candidates = likely or (readable if len(variables) == 1 else [])
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        choices = {name: variables[name] for name in candidates}
        raise InputError(f"choose a matrix with --variable; {_contents(choices)}")
    remedy = " (--variable takes a vector as one user)" if readable else ""
    raise InputError(f"has no matrix of numbers{remedy}; {_contents(variables)}")


def _contents(variables: Mapping[str, Variable]) -> str:
    names = sorted(variables, key=lambda name: not variables[name].likely)
    listed = [
        f"{name} ({variables[name].holds})" if name else variables[name].holds
        for name in names[:_MAX_LISTED]
    ]
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return f"it holds {', '.join(listed) or 'nothing'}{more}"


def _index(subscripts: str | None, first: int, shape: tuple[int, ...]) -> Index:
    parts = [":"] * len(shape) if subscripts is None else subscripts.replace(" ", "").split(",")
    spare = len(shape) - len(parts)
    if first == 0 and parts.count("...") == 1:
        at = parts.index("...")
        parts[at : at + 1] = [":"] * (spare + 1)
    elif first == 0:
        parts += [":"] * spare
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
    return tuple(index)


def _numpy(part: str, length: int) -> int | slice:
    """`i`, `start:stop` or `start:stop:step`, from 0 and without `stop`."""
    if ":" not in part:
        return range(length)[int(part)]
    start, stop, *rest = (int(number) if number else None for number in part.split(":"))
    (step,) = rest or [None]
    if step is not None and step < 1:
        raise ValueError
    if max(abs(start or 0), abs(stop or 0)) > length:
        raise IndexError
    return slice(*slice(start, stop, step).indices(length))


def _matlab(part: str, length: int) -> int | slice:
    """`i`, `:`, `first:last` or `first:step:last`, from 1 and with `last`."""
    if part == ":":
        return slice(0, length)
    numbers = [length if number == "end" else int(number) for number in part.split(":")]
    if len(numbers) > 3 or min(numbers[1:-1], default=1) < 1:
        raise ValueError
    if not (1 <= numbers[0] <= length and 1 <= numbers[-1] <= length):
        raise IndexError
    return slice(numbers[0] - 1, numbers[-1], *numbers[1:-1]) if numbers[1:] else numbers[0] - 1
