"""An instance's rates at power levels, from Shannon's formula or a table, and their properties.

Code that reads rates here, or from `Instance.rate_bps`, works for instances with and without a rate
table. A shortcut that is valid for Shannon's rates must also ask `properties_of` whether it is
valid for a table.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .inputs.values import Floats
from .instance import Instance, most_power_w, shannon_bps

Flags = NDArray[np.bool_]
Order = NDArray[np.int64]

_CEILING_MARGIN = 1e-7  # `sum_ceiling` is raised by this fraction, to allow for rounding


def rates_on(instance: Instance, user: int, rbs: list[int]) -> Floats:
    """(RBs, L) `instance.rate_bps[user, rbs]`, without computing all of Shannon's rates."""
    if instance.rate_table_bps is not None:
        return instance.rate_table_bps[user, rbs]
    return shannon_bps(instance, instance.gain[user, rbs, None], instance.power_levels_w[user])


def rates_at_level(instance: Instance, level: int) -> Floats:
    """(M, J) `instance.rate_bps[:, :, level]`, without computing all of Shannon's rates."""
    if instance.rate_table_bps is not None:
        return instance.rate_table_bps[:, :, level]
    return shannon_bps(instance, instance.gain, instance.power_levels_w[:, level, None])


def highest_rates(instance: Instance) -> Floats:
    """(M, J) the most bit/s that each user can have on each RB alone, within the budgets."""
    budget_w = most_power_w(instance)[:, None]
    if instance.continuous:
        return shannon_bps(instance, instance.gain, budget_w)
    fits = instance.power_levels_w <= budget_w
    if instance.rate_table_bps is not None:
        return instance.rate_table_bps.max(axis=2, where=fits[:, None], initial=0)
    highest_w = instance.power_levels_w.max(axis=1, where=fits, initial=0, keepdims=True)
    return shannon_bps(instance, instance.gain, highest_w)


def sum_ceiling(instance: Instance) -> float:
    """An upper bound on a sum objective: each RB gives its best weighted rate, at no power cost."""
    weighted_bps = instance.weights[:, None] * highest_rates(instance)
    ceiling = float(weighted_bps.max(axis=0).sum() / instance.denominator.fixed)
    return ceiling * (1 + _CEILING_MARGIN)


def rb_traits(instance: Instance) -> Floats:
    """(M, J, K) the numbers that decide a user's rates on an RB: the gain, or the L table rates."""
    if instance.rate_table_bps is not None:
        return instance.rate_table_bps
    return instance.gain[:, :, None]


class Properties(NamedTuple):
    """Three properties that Shannon's rates always have, and that a rate table may lack.

    Each is (M,), and true for the users whose rates have the property. The dominance rules rest on
    them: see docs/mathematics.md, "Rate tables".

    Write r(j, l) for a user's rate on RB j at level l, with the levels by rising power p(l).

    Attributes:
        ordered: One order of the RBs holds at every level: r(j, l) ≥ r(k, l) if j is before k.
            So a set loses nothing if it exchanges an RB for an earlier one.
        concave: On every RB the rate never falls as the power rises from 0, and no step adds more
            rate per watt than the step before. So r − σ·p has one peak over the levels, and the
            lowest level has the most bits per joule.
        graded: The rates are ordered and concave, and an earlier RB gains at least as much from
            each step: r(j, l + 1) − r(j, l) ≥ r(k, l + 1) − r(k, l) if j is before k. So an earlier
            RB never needs a lower level than a later one.
    """

    ordered: Flags
    concave: Flags
    graded: Flags


def rb_order(instance: Instance) -> Order:
    """(M, J) each user's RBs from the best to the worst: the order in `Properties.ordered`."""
    table = instance.rate_table_bps
    by_gain = _falling(instance.gain)
    if table is None:
        return by_gain
    # Sort by the sum of an RB's rates. The gain breaks ties, so that users prefer different RBs.
    total_bps = np.take_along_axis(reduce(np.add, np.moveaxis(table, 2, 0)), by_gain, axis=1)
    if (total_bps[:, 1:] <= total_bps[:, :-1]).all():
        return by_gain
    return np.take_along_axis(by_gain, np.argsort(-total_bps, kind="stable"), axis=1)


def level_order(instance: Instance) -> Order:
    """(M, L) the indices of each user's levels by rising power. Equal levels keep their order."""
    return np.argsort(instance.power_levels_w, kind="stable").astype(np.int64, copy=False)


def sorted_table(instance: Instance, order: Order) -> Floats:
    """(M, J, L) a copy of the table, with each user's RBs in `order` and its levels rising."""
    rate_bps = instance.rate_bps[np.arange(instance.users)[:, None], order]
    if (np.diff(instance.power_levels_w) >= 0).all():
        return rate_bps
    return np.take_along_axis(rate_bps, level_order(instance)[:, None, :], axis=2)


def properties_of(instance: Instance, order: Order | None = None) -> Properties:
    """Whether each user's rates are ordered, concave and graded. Shannon's rates always are.

    `order` is the instance's `rb_order`, if the caller has it already.
    """
    if instance.rate_table_bps is None:
        return Properties(*np.ones((3, instance.users), dtype=np.bool_))
    sorted_bps = sorted_table(instance, rb_order(instance) if order is None else order)
    ordered = _falls_along_rbs(sorted_bps)
    rate_bps = np.ascontiguousarray(sorted_bps.transpose(2, 0, 1))  # (L, M, J), which is quicker
    step_bps = np.diff(rate_bps, axis=0, prepend=0)
    step_w = np.diff(np.sort(instance.power_levels_w).T, axis=0, prepend=0)
    with np.errstate(all="ignore"):
        slope = step_bps / step_w[:, :, None]
    concave = (
        (step_w > 0).all(axis=0)
        & np.isfinite(slope[0]).all(axis=1)
        & (slope[-1] >= 0).all(axis=1)
        & (slope[1:] <= slope[:-1]).all(axis=(0, 2))
    )
    graded = ordered & concave & _falls_along_rbs(step_bps.transpose(1, 2, 0))
    return Properties(ordered, concave, graded)


def _falls_along_rbs(values: Floats) -> Flags:
    """(M,) whether no entry of (M, J, L) values exceeds that of the RB before it."""
    return np.asarray((values[:, 1:] <= values[:, :-1]).all(axis=(1, 2)))


def _falling(values: Floats) -> Order:
    """The indices that sort each row in falling order. Equal values keep their order."""
    ranked = np.sort(values)
    has_ties = (ranked[:, 1:] == ranked[:, :-1]).any()  # only ties need the slower, stable sort
    return np.argsort(-values, kind="stable" if has_ties else None).astype(np.int64, copy=False)
