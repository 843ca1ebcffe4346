"""Converts arrays and scalars of any library to NumPy's, without importing that library.

A tensor may carry a gradient, live on a GPU, be sparse, or have a type that NumPy lacks.
"""

import math
from contextlib import suppress
from typing import Any, cast

import numpy as np

from .errors import InputError, brief
from .limits import MAX_FILE_BYTES

_PLAIN = {int, float, bool, str}
# Nested lists are converted down to this depth. A deeper list, which may even contain itself, is
# left as it is and refused later.
_MOST_AXES = 8
_MOST_DENSE_ENTRIES = MAX_FILE_BYTES // 8


def is_array(value: Any) -> bool:
    """Whether a value is an array or a scalar of NumPy or of any other array library."""
    kind = type(value)
    return any(hasattr(kind, mark) for mark in ("__array__", "__dlpack__", "toarray"))


def as_numpy(name: str, value: Any) -> Any:
    """An array of any library as a plain `numpy.ndarray`. Any other value is returned as it is.

    Raises InputError for what the conversion would lose silently: a mask, or a physical unit.
    """
    is_ready = type(value) is np.ndarray and value.dtype.kind != "V"  # the usual case
    if is_ready or not is_array(value):
        return value
    if hasattr(value, "magnitude") and getattr(value, "dimensionality", None):
        raise InputError(f"{name} has the unit {cast(Any, value).units}; give plain numbers")
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        place = "".join(f"[{index}]" for index in np.argwhere(np.atleast_1d(value.mask))[0])
        raise InputError(
            f"{name}{place if value.ndim else ''} is masked; "
            "say what a masked entry stands for, as in .filled(0)"
        )
    array = np.asarray(value) if isinstance(value, np.ndarray) else _converted(name, value)
    # Other libraries add types such as bfloat16 to NumPy, which treats them as raw bytes (kind
    # "V").
    if array.dtype.kind == "V" and np.can_cast(array.dtype, np.float64):
        return array.astype(np.float64)
    return array


def as_array(name: str, value: Any) -> np.ndarray:
    """Like `numpy.asarray`, but also for arrays of other libraries and for nested lists of them."""
    return np.asarray(_with_numpy_inside(name, value, _MOST_AXES))


def as_scalar(name: str, value: Any) -> Any:
    """An array with one entry as that Python number. Any other value is returned as it is."""
    if isinstance(value, np.generic) and value.dtype.kind in "fiu":  # the usual case
        return value.item()
    if type(value) in _PLAIN or not is_array(value):
        return value
    array = as_numpy(name, value)
    return array.item() if array.size == 1 else value


def _with_numpy_inside(name: str, value: Any, axes: int) -> Any:
    if not isinstance(value, list | tuple):
        return as_numpy(name, value)
    if axes == 0 or set(map(type, value)) <= _PLAIN:
        return value
    return [_with_numpy_inside(f"{name}[{at}]", item, axes - 1) for at, item in enumerate(value)]


def _converted(name: str, value: Any) -> np.ndarray:
    """Convert another library's array, trying the usual ways one after the other."""
    value = value.detach() if hasattr(type(value), "detach") else value
    if hasattr(type(value), "toarray"):
        value = _dense(name, value, "toarray")
    errors = []
    for convert in (_by_protocol, _through_lists, lambda value: _from_sparse(name, value)):
        try:
            return convert(value)
        except InputError:
            raise
        except Exception as error:  # each library raises its own classes of errors
            errors.append(error)
    raise InputError(f"{name} is {brief(value)}, whose values cannot be read: {errors[0]}")


def _by_protocol(value: Any) -> np.ndarray:
    if hasattr(value, "__dlpack__") and not hasattr(value, "__array__"):
        return np.from_dlpack(value)
    return np.asarray(value)


def _through_lists(value: Any) -> np.ndarray:
    """Convert through Python lists. This is slow, but works for any device and type of number."""
    return np.array(value.tolist()).reshape(tuple(value.shape))


def _from_sparse(name: str, value: Any) -> np.ndarray:
    dense = _dense(name, value, "to_dense" if hasattr(value, "to_dense") else "todense")
    with suppress(Exception):
        return _by_protocol(dense)
    return _through_lists(dense)


def _dense(name: str, sparse: Any, method: str) -> Any:
    if (entries := math.prod(sparse.shape)) > _MOST_DENSE_ENTRIES:
        raise InputError(f"{name} has {entries:,} entries, above {_MOST_DENSE_ENTRIES:,}")
    return getattr(sparse, method)()
