"""An allocation as a matrix of watts: the form in which arrays and learned models hold it."""

from typing import Any

import numpy as np

from .allocation import Allocation, Grant
from .inputs.errors import InputError, brief
from .inputs.values import Floats
from .instance import Instance

LEVEL_TOLERANCE = 1e-6  # a power this near a level, relative, is that level; float32 is nearer


def power_of(instance: Instance, allocation: Allocation) -> Floats:
    """(M, J) each user's watts on each RB under a feasible allocation, and 0 elsewhere."""
    power_w = np.zeros(instance.gain.shape)
    for user, rb, level in allocation:
        power_w[user, rb] = instance.power_levels_w[user, level]
    return power_w


def as_watts(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Real numbers of exactly this shape, (M, J) or (N, M, J), or else an InputError."""
    axes = ", ".join(("instances", "users", "RBs")[-len(shape) :])
    expected = f"the powers must be watts of shape {shape}, that is ({axes})"
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{expected}, not {brief(values)}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{expected}, not values of type {array.dtype}")
    if array.shape != shape:
        advice = "; put the axes in that order" if sorted(array.shape) == sorted(shape) else ""
        raise InputError(f"{expected}, not {array.shape}{advice}")
    return array


def allocation_of(instance: Instance, power_w: np.ndarray) -> Allocation:
    """The grants in (M, J) watts. A power that is neither 0 nor a level raises InputError."""
    users, rbs = np.nonzero(power_w)
    given, levels_w = power_w[users, rbs], instance.power_levels_w[users]
    with np.errstate(over="ignore"):
        error = np.abs(given[:, None] / levels_w - 1)
    near = error.min(axis=1) <= LEVEL_TOLERANCE  # false for NaN too
    if not near.all():
        first = near.argmin()
        raise InputError(
            f"user {users[first]} has {given[first]:.7g} W on RB {rbs[first]}, "
            "which is neither 0 nor one of its levels"
        )
    return list(map(Grant, users.tolist(), rbs.tolist(), error.argmin(axis=1).tolist()))
