"""Validates numbers, lists and tables from the input. Every error names the entry at fault."""

import math
from contextlib import suppress
from itertools import chain
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import as_numpy, as_scalar, is_array
from .errors import InputError, brief

Floats = NDArray[np.float64]


def number(name: str, value: Any) -> float:
    """A finite real number. Booleans and numerals in quotes are not numbers."""
    value = _without_axes(name, value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {brief(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {'NaN' if math.isnan(result) else result}")
    return result


def positive(name: str, value: Any) -> float:
    """A finite number above 0."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} must be positive, not {result:g}")
    return result


def whole(name: str, value: Any, least: int = 0) -> int:
    """An integer of at least `least`."""
    value = _without_axes(name, value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {brief(value)}")
    return int(value)


def _without_axes(name: str, value: Any) -> Any:
    """A tensor's element, or another array with no axis, as a Python number."""
    return value if type(value) in (float, int) or is_list(value) else as_scalar(name, value)


def is_list(value: Any) -> bool:
    """Whether a value is a list, a tuple or an array with at least one axis."""
    if isinstance(value, list | tuple):
        return True
    return is_array(value) and len(getattr(value, "shape", ())) > 0


def vector(name: str, values: Any, *, zero_allowed: bool = False) -> Floats:
    """A non-empty list of positive numbers (or zeros, if allowed), as a new array."""
    values = as_numpy(name, values)
    if not is_list(values):
        raise InputError(f"{name} must be a list of numbers, not {brief(values)}")
    if len(values) == 0:
        raise InputError(f"{name} is empty")
    if isinstance(values, np.ndarray):
        plain = values.ndim == 1 and values.dtype.kind in "fiu"
    else:
        kinds = set(map(type, values))
        plain = kinds == {float} or (kinds == {int} and max(map(abs, values)) < 2**63)
    if not plain:
        values = [number(f"{name}[{index}]", value) for index, value in enumerate(values)]
    array = np.array(values, dtype=np.float64) + 0.0  # −0 becomes 0, so that both give the same id
    good = _allowed(array, zero_allowed)
    if not good.all():
        index = int(good.argmin())
        value = number(f"{name}[{index}]", array[index])
        rule = "0 or more" if zero_allowed else "positive"
        raise InputError(f"{name}[{index}] must be {rule}, not {value:g}")
    return array


def matrix(name: str, rows: Any, *, zero_allowed: bool = False) -> Floats:
    """A non-empty list of equally long vectors, one for each user."""
    rows = as_numpy(name, rows)
    if not is_list(rows):
        raise InputError(f"{name} must be a list with one row for each user, not {brief(rows)}")
    if len(rows) == 0:
        raise InputError(f"{name} is empty")
    if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.size and rows.dtype.kind in "fiu":
        array = np.array(rows, dtype=np.float64, order="C") + 0.0
        # If an entry is invalid, the slower check below names it.
        if _allowed(array, zero_allowed).all():
            return array
    vectors = [vector(f"{name}[{m}]", row, zero_allowed=zero_allowed) for m, row in enumerate(rows)]
    for user, row in enumerate(vectors):
        if len(row) != len(vectors[0]):
            raise InputError(
                f"{name} is ragged: {name}[{user}] has length {len(row)}, "
                f"but {name}[0] has length {len(vectors[0])}"
            )
    return np.stack(vectors)


def table(name: str, values: Any, shape: tuple[int, int, int]) -> Floats:
    """(M, J, L) read-only: a number of 0 or more for each user, RB and level."""
    values = as_numpy(name, values)
    if isinstance(values, np.ndarray) and values.dtype.kind != "O":
        if values.shape != shape:
            advice = "; put the axes in that order" if sorted(values.shape) == sorted(shape) else ""
            raise InputError(
                f"{name} must have the shape (users, RBs, levels) = {shape}, "
                f"not {values.shape}{advice}"
            )
        is_plain = values.dtype.kind in "fiu"
    else:
        _check_lengths(name, values, list(zip(shape, ("user", "RB", "level"), strict=True)))
        is_plain = set(map(type, chain.from_iterable(chain.from_iterable(values)))) <= {float, int}
    if is_plain:
        with suppress(OverflowError):  # an integer is too large, and `matrix` below names it
            array = np.array(values, dtype=np.float64, order="C") + 0.0
            if _allowed(array, zero_allowed=True).all():
                return read_only(array)
    rows = [matrix(f"{name}[{m}]", own, zero_allowed=True) for m, own in enumerate(values)]
    return read_only(np.stack(rows))


def _check_lengths(name: str, values: Any, axes: list[tuple[int, str]]) -> None:
    """Refuse nested lists of the wrong lengths. Each axis is (its length, what it counts)."""
    length, item = axes[0]
    inner_axes = axes[1:]
    values = as_numpy(name, values)
    if not is_list(values):
        raise InputError(
            f"{name} must be a list with one entry for each {item}, not {brief(values)}"
        )
    if len(values) != length:
        raise InputError(
            f"{name} has length {len(values)}, but needs {length}: one for each {item}"
        )
    if inner_axes:
        for index, entry in enumerate(values):
            _check_lengths(f"{name}[{index}]", entry, inner_axes)


def per_user(name: str, values: Any, users: int, *, zero_allowed: bool = False) -> Floats:
    """(M,) read-only, from one positive number (or 0, if allowed) for all users or for each."""
    values = as_numpy(name, values)
    if is_list(values):
        if len(values) != users:
            raise InputError(f"{name} has length {len(values)}, but gain has {users} users")
        return read_only(vector(name, values, zero_allowed=zero_allowed))
    value = (number if zero_allowed else positive)(name, values)
    if value < 0:
        raise InputError(f"{name} must be 0 or more, not {value:g}")
    return read_only(np.full(users, value + 0.0))


def read_only(array: Floats) -> Floats:
    """The same array, locked against writing."""
    array.flags.writeable = False
    return array


def _allowed(array: Floats, zero_allowed: bool) -> NDArray[np.bool_]:
    return np.isfinite(array) & (array >= 0 if zero_allowed else array > 0)
