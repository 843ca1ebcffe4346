"""The paper's problem (6) at one target, in Pyomo, with a variable for each user, RB and level.

A *choice* is one triple (user, RB, level). `s` holds the choices' surpluses, from `surplus`.
"""

from typing import Any

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.rates import properties_of
from ..blocks.dinkelbach.step import Subproblem, capped, largest_deficit
from ..blocks.mip.rows import (
    Kept,
    add_choices,
    add_contiguity,
    add_floors,
    affordable,
    user_totals,
)
from ..blocks.surplus import surplus

_ROUNDING = 1e-9  # a sum within this fraction below a row's right side counts as meeting the row


def textbook(instance: Instance, step: Subproblem) -> Any:
    """One binary variable for each of the MJL choices, and the rows of the instance's rules."""
    model, s = step.empty_model(), surplus(instance, step.target)
    add_choices(model, instance, np.ones(s.shape, dtype=bool), merge=False)
    _add_needs(model, instance, step, s, forced=(instance.floor_bps > 0) | instance.contiguous)
    add_floors(model, instance, instance.floor_bps)
    add_contiguity(model, instance)
    return model


def reduced(instance: Instance, step: Subproblem) -> Any:
    """A smaller model: dominated choices are dropped, and identical RBs are merged.

    It has the rows of the floors, but cannot state contiguous RBs.
    """
    model, s = step.empty_model(), surplus(instance, step.target)
    # A user that reaches the target has at least this rate, and needs no row for a lower floor.
    implied_bps = step.target * _least_consumed_w(instance)
    floor_bps = np.where(instance.floor_bps > implied_bps, instance.floor_bps, 0)
    forced = floor_bps > 0
    enough = np.where(forced, np.inf, step.largest_need)[:, None, None]
    kept = _useful(instance, np.minimum(s, enough), floor_bps)
    add_choices(model, instance, kept, merge=True)
    _add_needs(model, instance, step, np.where(kept, s, 0), forced)
    add_floors(model, instance, floor_bps)
    _add_least_counts(model, instance, kept, s, floor_bps)
    return model


def _add_needs(model: Any, instance: Instance, step: Subproblem, s: Floats, forced: Any) -> None:
    """Add the row Σ s·x ≥ need for each user.

    `forced` (M,) marks the users whom a floor or contiguity may force to take choices with negative
    surpluses. For the other users, each surplus can be capped at the row's right side without
    changing the solutions, and that scales their rows well. A forced user's cap must also cover its
    negative surpluses, so its row is scaled by its least consumed power over P_C.
    """
    import pyomo.environ as pyo

    enough = step.largest_need + np.where(forced, largest_deficit(instance, s), 0)
    unit = np.where(forced, _least_consumed_w(instance) / instance.circuit_power_w, 1)
    earned = user_totals(model, capped(s / unit[:, None, None], enough / unit))
    needs = model.need if step.reach else [1] * instance.users
    need = [
        user_need / user_unit for user_need, user_unit in zip(needs, unit.tolist(), strict=True)
    ]
    model.reach = pyo.Constraint(range(instance.users), rule=lambda _, m: earned[m] >= need[m])


def _least_consumed_w(instance: Instance) -> Floats:
    """(M,) the power that each user consumes with one RB at its lowest level."""
    lowest_w = np.minimum(instance.power_levels_w.min(axis=1), instance.budget_w)
    return instance.circuit_power_w + lowest_w / instance.amplifier_efficiency


def _useful(instance: Instance, s: Floats, floor_bps: Floats) -> Kept:
    """The choices that fit the budgets and are not dominated.

    A level is kept if it has more surplus than every lower level and than leaving the RB unused, or
    if it brings the user nearer to its floor than all of these options do. Otherwise one of these
    options is at least as good in both respects. For a user with a floor, this argument needs
    concave rates. If the rates are not concave, a level is dropped only if a lower level has as
    much rate.
    """
    needs_all_rate = (floor_bps > 0) & ~properties_of(instance).concave
    enough_bps = np.where(needs_all_rate, np.inf, floor_bps)
    order = np.argsort(instance.power_levels_w, axis=1, kind="stable")[:, None, :]
    useful = np.zeros(s.shape, dtype=bool)
    for worth in (s.clip(min=0), np.minimum(instance.rate_bps, enough_bps[:, None, None])):
        rising = np.maximum.accumulate(np.take_along_axis(worth, order, axis=2), axis=2)
        better = np.empty_like(useful)
        np.put_along_axis(better, order, np.diff(rising, axis=2, prepend=0) > 0, axis=2)
        useful |= better
    return useful & affordable(instance)


def _add_least_counts(
    model: Any, instance: Instance, kept: Kept, s: Floats, floor_bps: Floats
) -> None:
    """Add that each user holds at least as many RBs as it would need with its best RBs.

    These rows hold for every integer solution, and strengthen the LP relaxation.
    """
    import pyomo.environ as pyo

    def fewest(worth: Floats, need: Floats | float) -> Any:
        best = np.where(kept, worth, 0).max(axis=2).clip(min=0)
        sums = np.sort(best, axis=1)[:, ::-1].cumsum(axis=1)  # (M, J)
        return (sums < need * (1 - _ROUNDING)).sum(axis=1) + 1

    least = np.maximum(fewest(s, 1.0), fewest(instance.rate_bps, floor_bps[:, None])).tolist()
    held = user_totals(model, np.ones(s.shape))
    model.least_rbs = pyo.Constraint(range(instance.users), rule=lambda _, m: held[m] >= least[m])
