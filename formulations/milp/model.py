"""Problem (6) at one target, as rows of a Pyomo model."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..blocks.dinkelbach.step import first_twin

Kept = NDArray[np.bool_]  # (M, J, L) the choices that get a variable
Copies = NDArray[np.intp]  # (J,) how many RBs each one stands for

_ROUNDING = 1e-9  # surpluses that add up to this close to 1 may reach it


def textbook(model: Any, instance: Instance, surplus: Floats) -> None:
    """One binary variable for each of the MJL choices."""
    everything = np.ones(surplus.shape, dtype=bool)
    _add_problem(model, instance, surplus, everything, np.ones(instance.rbs, dtype=np.intp))


def reduced(model: Any, instance: Instance, surplus: Floats) -> None:
    """Only the choices that can matter, with each set of identical RBs merged into its first."""
    copies = np.bincount(first_twin(instance), minlength=instance.rbs)
    useful = _useful(instance, surplus)
    _add_problem(model, instance, surplus, useful & (copies > 0)[:, None], copies)
    _add_least_counts(model, np.where(useful, surplus, 0).max(axis=2))


def _useful(instance: Instance, surplus: Floats) -> Kept:
    """The affordable levels whose surplus is positive and beats every lower level's."""
    order = np.argsort(instance.power_levels_w, axis=1, kind="stable")[:, None, :]
    rising = np.maximum.accumulate(np.take_along_axis(surplus, order, axis=2).clip(min=0), axis=2)
    useful = np.empty(surplus.shape, dtype=bool)
    np.put_along_axis(useful, order, np.diff(rising, axis=2, prepend=0) > 0, axis=2)
    return useful & (instance.power_levels_w <= instance.budget_w[:, None])[:, None, :]


def _add_problem(
    model: Any, instance: Instance, surplus: Floats, kept: Kept, copies: Copies
) -> None:
    import pyomo.environ as pyo

    choices = list(map(tuple, np.argwhere(kept).tolist()))
    most, s = copies.tolist(), surplus.tolist()
    share = (instance.power_levels_w / instance.budget_w[:, None]).clip(max=2).tolist()
    model.x = pyo.Var(choices, domain=pyo.Integers, bounds=lambda _, m, j, level: (0, most[j]))
    on_rb, spent, earned = defaultdict(list), defaultdict(list), defaultdict(list)
    for (m, j, level), x in model.x.items():
        on_rb[j].append(x)
        spent[m].append(share[m][level] * x)
        earned[m].append(s[m][j][level] * x)
    model.rb = pyo.Constraint(sorted(on_rb), rule=lambda _, j: sum(on_rb[j]) <= most[j])  # (2)
    model.budget = pyo.Constraint(list(spent), rule=lambda _, m: sum(spent[m]) <= 1)  # (3)
    # A user without a useful choice still gets its row, which then cannot be met.
    model.reach = pyo.Constraint(
        range(instance.users), rule=lambda _, m: sum(earned[m] or [-model.t]) >= model.need[m]
    )


def _add_least_counts(model: Any, best_surplus: Floats) -> None:
    """A user needs as many RBs as it would if it had the pick of them. The LP does not see that."""
    import pyomo.environ as pyo

    totals = np.sort(best_surplus, axis=1)[:, ::-1].cumsum(axis=1)  # (M, J)
    least = ((totals < 1 - _ROUNDING).sum(axis=1) + 1).tolist()
    held = defaultdict(list)
    for (m, _, _), x in model.x.items():
        held[m].append(x)
    model.least_rbs = pyo.Constraint(list(held), rule=lambda _, m: sum(held[m]) >= least[m])
