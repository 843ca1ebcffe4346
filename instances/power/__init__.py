"""Converts between an allocation's two forms: a list of triples, and an (M, J) matrix of watts.

The third entry of a triple is a level, or with continuous power a number of watts. Code that must
work with both levels and continuous power reads triples through this module.
"""

from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..allocation import (
    Allocation,
    AnyAllocation,
    Grant,
    PowerAllocation,
    PowerGrant,
    as_allocation,
    as_power_allocation,
)
from ..inputs.arrays import as_array
from ..inputs.errors import InputError, brief
from ..inputs.values import Floats, number
from ..instance import Instance, shannon_bps
from ..tolerances import LEVEL_TOLERANCE
from .repair import Indices, is_in_use

_as_power_grant = partial(tuple.__new__, PowerGrant)  # a faster constructor, with no Python code


def grants_of(instance: Instance, triples: Any) -> AnyAllocation:
    """Read triples with levels or with watts, as the instance needs. Feasibility is not checked."""
    if instance.continuous:  # more than M·J entries would repeat a pair of a user and an RB
        return as_power_allocation(triples, instance.gain.size + 1)
    return as_allocation(triples)


def columns_of(instance: Instance, allocation: AnyAllocation) -> tuple[Indices, Indices, Floats]:
    """Arrays of the grants' users, RBs and watts. The grants' indices must be in range."""
    if instance.continuous:
        user, rb, power_w = np.fromiter(chain(*allocation), np.float64).reshape(-1, 3).T
        return user.astype(np.intp), rb.astype(np.intp), power_w
    user, rb, level = np.fromiter(chain(*allocation), np.intp).reshape(-1, 3).T
    return user, rb, instance.power_levels_w[user, level]


def terms_of(instance: Instance, allocation: AnyAllocation) -> tuple[Indices, Floats, Floats]:
    """Each grant's user, its rate in bit/s and its watts."""
    user, rb, power_w = columns_of(instance, allocation)
    if instance.rate_table_bps is None:
        return user, shannon_bps(instance, instance.gain[user, rb], power_w), power_w
    level = np.fromiter((grant[2] for grant in allocation), np.intp)
    return user, instance.rate_table_bps[user, rb, level], power_w


def power_grants(user: Indices, rb: Indices, power_w: Floats) -> PowerAllocation:
    """The grants for these arrays of users, RBs and watts."""
    triples = zip(user.tolist(), rb.tolist(), power_w.tolist(), strict=True)
    return list(map(_as_power_grant, triples))


def totals(instance: Instance, allocation: AnyAllocation) -> tuple[Floats, Floats]:
    """(M,) each user's rate in bit/s and transmit power in W, as the checker adds them up."""
    # Sorted, so that the order of the triples cannot change the last bit of a sum.
    user, rate_bps, power_w = terms_of(instance, sorted(allocation))
    total_bps = np.bincount(user, rate_bps, instance.users).astype(np.float64)
    return total_bps, np.bincount(user, power_w, instance.users).astype(np.float64)


def power_of(instance: Instance, allocation: AnyAllocation) -> Floats:
    """(M, J) each user's watts on each RB under a feasible allocation, and 0 elsewhere."""
    user, rb, given_w = columns_of(instance, allocation)
    power_w = np.zeros(instance.gain.shape)
    power_w[user, rb] = given_w
    return power_w


def real_array(name: str, values: Any, expected: str) -> np.ndarray:
    """`values` as an array of real numbers, or an InputError that begins with `expected`."""
    try:
        array = as_array(name, values)
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{expected}, not {brief(values)}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{expected}, not values of type {array.dtype}")
    return array


def as_watts(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Real numbers of exactly this shape, (M, J) or (N, M, J), or else an InputError."""
    axes = ", ".join(("instances", "users", "RBs")[-len(shape) :])
    expected = f"the powers must be watts of shape {shape}, that is ({axes})"
    array = real_array("power_w", values, expected)
    if array.shape != shape:
        advice = "; put the axes in that order" if sorted(array.shape) == sorted(shape) else ""
        raise InputError(f"{expected}, not {array.shape}{advice}")
    return array


def allocation_of(instance: Instance, power_w: np.ndarray) -> AnyAllocation:
    """The grants that an (M, J) matrix of watts describes. An invalid power raises InputError."""
    users, rbs = np.nonzero(power_w)
    grants_in = _with_any_power if instance.continuous else _at_levels
    return grants_in(instance, users, rbs, power_w[users, rbs])


def _with_any_power(
    instance: Instance, users: Indices, rbs: Indices, given: np.ndarray
) -> PowerAllocation:
    given_w = given.astype(np.float64)
    for first in np.flatnonzero(~np.isfinite(given_w)):
        number(f"the power of user {users[first]} on RB {rbs[first]}", given_w[first])
    # A solver's matrix can have a tiny nonzero in every entry, which would give M·J grants.
    kept = is_in_use(instance, users, rbs, given_w)
    return power_grants(users[kept], rbs[kept], given_w[kept])


def _at_levels(instance: Instance, users: Indices, rbs: Indices, given: np.ndarray) -> Allocation:
    with np.errstate(over="ignore"):
        error = np.abs(given[:, None] / instance.power_levels_w[users] - 1)
    near = error.min(axis=1) <= LEVEL_TOLERANCE  # false for NaN too
    if not near.all():
        first = near.argmin()
        hint = "; it may have been rounded, as to 16 bits" if error[first].min() < 0.005 else ""
        raise InputError(
            f"user {users[first]} has {given[first]:.7g} W on RB {rbs[first]}, "
            f"which is neither 0 nor one of its levels{hint}"
        )
    level = error.argmin(axis=1)
    if instance.rate_table_bps is not None:
        level = _best_of_equal_levels(instance, users, rbs, level)
    return list(map(Grant, users.tolist(), rbs.tolist(), level.tolist()))


def _best_of_equal_levels(
    instance: Instance, users: Indices, rbs: Indices, level: Indices
) -> Indices:
    """Of the levels with the same power as `level`, the one with the highest rate in the table."""
    rate_bps = instance.rate_bps[users, rbs]  # (grants, L)
    if instance.contiguous:  # a run has one level, so compare the run's total rates
        of_runs_bps = np.zeros(instance.power_levels_w.shape)
        np.add.at(of_runs_bps, users, rate_bps)
        rate_bps = of_runs_bps[users]
    is_equal = instance.power_levels_w[users] == instance.power_levels_w[users, level, None]
    return np.where(is_equal, rate_bps, -1).argmax(axis=1)
