"""An allocation in a Pyomo model: the variables `model.x`, their rows, and reading a solution.

It also keeps the rows' coefficients within the range that solvers handle well.
"""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....instances import Grant, Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ....instances.instance import RATE_TABLE, most_power_w
from ....instances.rates import rb_traits
from ....instances.rules import CONTIGUOUS, MIN_RATE

Kept = NDArray[np.bool_]  # (M, J, L) true for each choice (user, RB, level) that gets a variable
SUPPORTED = (MIN_RATE, CONTIGUOUS, RATE_TABLE)  # the features that these rows honour

# Solvers ignore coefficients below 1e-9. In a ≥ row, rounding a smaller positive coefficient up to
# this value only relaxes the row, so every bound stays valid.
LEAST_COEFFICIENT = 2e-9
LARGE_COEFFICIENT = 1e3  # `tighten` rewrites a row that has a larger coefficient


def add_choices(model: Any, instance: Instance, kept: Kept, *, merge: bool) -> None:
    """Add `model.x[m, j, l]` for the kept choices, with the paper's constraints (2) and (3).

    With `merge`, the first of a set of identical RBs stands for them all, and x counts them.
    """
    import pyomo.environ as pyo

    copies = np.ones(instance.rbs, dtype=np.intp)
    if merge:
        copies = np.bincount(first_identical_rb(instance), minlength=instance.rbs)
    choices = list(map(tuple, np.argwhere(kept & (copies > 0)[:, None]).tolist()))
    most = copies.tolist()
    # Each level as a fraction of the budget. Any fraction above 1 is infeasible, so capping the
    # fractions at 2 loses nothing.
    fraction = (instance.power_levels_w / instance.budget_w[:, None]).clip(max=2).tolist()
    model.x = pyo.Var(choices, domain=pyo.Integers, bounds=lambda _, m, j, level: (0, most[j]))
    on_rb, spent = defaultdict(list), defaultdict(list)
    for (m, j, level), x in model.x.items():
        on_rb[j].append(x)
        spent[m].append(fraction[m][level] * x)
    model.rb = pyo.Constraint(sorted(on_rb), rule=lambda _, j: sum(on_rb[j]) <= most[j])  # (2)
    model.budget = pyo.Constraint(list(spent), rule=lambda _, m: sum(spent[m]) <= 1)  # (3)


def affordable(instance: Instance) -> Kept:
    """(M, J, L) whether each level fits both its user's budget and the shared budget."""
    fits = instance.power_levels_w <= most_power_w(instance)[:, None]
    return np.broadcast_to(fits[:, None, :], instance.rate_bps.shape)


def user_totals(model: Any, worth: Floats) -> list[Any]:
    """Each user's Σ worth[m, j, l]·x[m, j, l], as a Pyomo expression even if it has no terms."""
    import pyomo.environ as pyo

    values = worth.tolist()
    terms = [[] for _ in worth]
    for (m, j, level), x in model.x.items():
        if value := values[m][j][level]:
            terms[m].append(value * x)
    totals = [sum(own) for own in terms]
    for m, total in enumerate(totals):
        if isinstance(total, int | float):  # Pyomo refuses a row without a variable
            if model.component("fairjoule_zero") is None:
                model.fairjoule_zero = pyo.Var(bounds=(0, 0))
            zero: Any = model.fairjoule_zero
            totals[m] = total + zero
    return totals


def rounded_up(coefficients: Floats) -> Floats:
    """The coefficients of a ≥ row, with the positive ones raised to at least LEAST_COEFFICIENT."""
    return np.where(coefficients > 0, np.maximum(coefficients, LEAST_COEFFICIENT), coefficients)


def add_floors(model: Any, instance: Instance, floor_bps: Floats) -> None:
    """Add Σ (r / floor)·x ≥ 1 for each user whose entry of `floor_bps` (M,) is above 0."""
    import pyomo.environ as pyo

    if users := np.flatnonzero(floor_bps).tolist():
        floor = floor_bps[:, None, None]
        fraction = np.minimum(instance.rate_bps, floor) / np.where(floor > 0, floor, 1)
        met = user_totals(model, rounded_up(fraction))
        model.fairjoule_floor = pyo.Constraint(users, rule=lambda _, m: met[m] >= 1)


def add_shared_budget(model: Any, instance: Instance) -> None:
    """If the instance has a shared budget, add Σ (p / budget)·x ≤ 1 over all users."""
    import pyomo.environ as pyo

    if instance.total_power_w is not None:
        fraction = (instance.power_levels_w / instance.shared_budget_w).clip(max=2)
        spent = user_totals(model, np.broadcast_to(fraction[:, None, :], instance.rate_bps.shape))
        model.fairjoule_shared_budget = pyo.Constraint(expr=sum(spent) <= 1)


def add_contiguity(model: Any, instance: Instance) -> None:
    """If the instance demands contiguous RBs, add rows that allow each user one run of RBs.

    A run starts where a user holds an RB at a level, but not the RB before it at that level.
    """
    import pyomo.environ as pyo

    if not instance.contiguous:
        return
    x = dict(model.x.items())
    model.fairjoule_start = start = pyo.Var(list(x), bounds=(0, 1))
    model.fairjoule_starts_here = pyo.Constraint(
        list(x), rule=lambda _, m, j, at: start[m, j, at] >= x[m, j, at] - x.get((m, j - 1, at), 0)
    )
    starts = defaultdict(list)
    for (m, _, _), variable in start.items():
        starts[m].append(variable)
    model.fairjoule_one_run = pyo.Constraint(list(starts), rule=lambda _, m: sum(starts[m]) <= 1)


def first_identical_rb(instance: Instance) -> NDArray[np.intp]:
    """(J,) for each RB, the first RB that has the same rates as that RB for every user."""
    _, first, kind = np.unique(rb_traits(instance), axis=1, return_index=True, return_inverse=True)
    return first[kind.ravel()]


def read_allocation(model: Any, instance: Instance) -> Allocation:
    """The allocation in `model.x`. A count k > 1 on an RB becomes k RBs identical to that RB."""
    import pyomo.environ as pyo

    counts = {key: round(pyo.value(x, exception=False) or 0) for key, x in model.x.items()}
    first = first_identical_rb(instance)
    free = np.ones(instance.rbs, dtype=bool)
    allocation = []
    for user, rb, level in Counter(counts).elements():
        free_copies = np.flatnonzero(free & (first == first[rb]))
        given = rb if free[rb] or not len(free_copies) else free_copies[0]
        free[given] = False
        allocation.append(Grant(int(user), int(given), int(level)))
    return allocation


def tighten(model: Any) -> float:
    """Rewrite each inequality with an extreme coefficient. Returns the largest coefficient left.

    This is coefficient tightening. In Σ a·x ≥ b, let x ≥ 0 be an integer variable. Its coefficient
    can be lowered to the value at which x = 1 meets the row whatever the other variables are. That
    keeps every integer solution.
    """
    import pyomo.environ as pyo
    from pyomo.repn import generate_standard_repn

    largest = 0.0
    for row in list(model.component_data_objects(pyo.Constraint, active=True)):
        linear: Any = generate_standard_repn(row.body, quadratic=False)
        sizes = [abs(a) for a in linear.linear_coefs]
        extreme = any(not LEAST_COEFFICIENT <= size <= LARGE_COEFFICIENT for size in sizes)
        if extreme and linear.is_linear() and row.has_lb() != row.has_ub():
            sign, side = (1, row.lb) if row.has_lb() else (-1, row.ub)
            need = sign * (side - linear.constant)
            terms = [(sign * a, x) for a, x in zip(linear.linear_coefs, linear.linear_vars)]  # noqa: B905
            enough = max(need - sum(_least_term(a, x) for a, x in terms), 1)
            terms = [(_tightened(a, x, enough), x) for a, x in terms]
            row.set_value(sum(a * x for a, x in terms) >= need)
            sizes = [abs(a) for a, _ in terms]
        largest = max([largest, *sizes])
    return largest


def _least_term(a: float, x: Any) -> float:
    """The least value of a·x within the bounds of the variable x."""
    end = x.lb if a > 0 else x.ub
    return -math.inf if end is None else a * end


def _tightened(a: float, x: Any, enough: float) -> float:
    if a > 0 and x.is_integer() and x.lb == 0:
        return max(min(a, enough), LEAST_COEFFICIENT)
    return a
