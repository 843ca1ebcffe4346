"""One step of Dinkelbach's method: a MILP of "every user reaches this target"."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ....instances.tolerances import MILP_BOUND_ALLOWANCE, MILP_TOLERANCE
from ...api import Skip
from ..mip.rows import (
    LARGE_COEFFICIENT,
    LEAST_COEFFICIENT,
    add_contiguity,
    add_floors,
    affordable,
    first_identical_rb,
    rounded_up,
    tighten,
)
from ..surplus import surplus

# The function that a caller of `dinkelbach` supplies: build(model, instance, surplus) adds the
# variables x and the constraints to the model.
Build = Callable[[Any, Instance, Floats], object]

# With a coefficient above this, a tiny x that the solver treats as 0 is enough to meet a row.
# `callers_model` then caps the surpluses.
_UNSOLVABLE = 1e6


@dataclass(frozen=True)
class Subproblem:
    """Maximise t in [0, reach], subject to Σ s·x ≥ 1 + weight·t for each user.

    The coefficients s are the surpluses at the target (see `surplus`), and t is the gain over the
    target. With reach = 0, the step only asks whether the target can be reached.
    """

    target: float  # bit/J
    reach: float
    weight: Floats  # (M,)

    @property
    def largest_need(self) -> Floats:
        """(M,) what each user's surpluses must add up to at the largest t."""
        return 1 + self.weight * self.reach

    def empty_model(self) -> Any:
        """A model without rows. It has the objective t, the `target`, and `need` = 1 + weight·t."""
        import pyomo.environ as pyo

        model: Any = pyo.ConcreteModel(name="fairjoule")
        model.target = self.target
        model.t = pyo.Var(bounds=(0, self.reach))
        model.objective = pyo.Objective(expr=model.t, sense=pyo.maximize)
        model.need = [1 + weight * model.t for weight in self.weight.tolist()]
        return model

    def implied_bound(self, most_t: float) -> float:
        """The bound in bit/J that follows from `most_t`, a solver's bound on t.

        `most_t` is −∞ if the step is infeasible.

        An allocation with the value target·(1 + g) gives each user Σ s·x ≥ 1 + g. So it is a
        solution with t = min(g / largest weight, reach), and a bound on t below `reach` bounds g.
        """
        if most_t == -math.inf:
            return self.target * (1 + MILP_TOLERANCE)
        most = max(most_t, 0) + MILP_BOUND_ALLOWANCE
        if most < self.reach:
            return self.target * (1 + most * float(self.weight.max()))
        return math.inf


def capped(s: Floats, enough: Floats) -> Floats:
    """The surpluses (M, J, L), clipped to [−J·enough, enough] for each user's `enough` (M,)."""
    most = enough[:, None, None]
    return rounded_up(s).clip(-s.shape[1] * most, most)


def largest_deficit(instance: Instance, s: Floats) -> Floats:
    """(M,) the most that negative surpluses can subtract from each user's Σ s·x."""
    return np.where(affordable(instance), -s, 0).max(axis=2).clip(min=0).sum(axis=1)


def callers_model(instance: Instance, build: Build, step: Subproblem, *, serve: bool = True) -> Any:
    """The model of a step, with the rows that the caller's `build` adds and those of the rules.

    If `serve` is false, no user needs to reach the target or its floor.
    """
    exact = surplus(instance, step.target)

    def built(s: Floats) -> Any:
        model = step.empty_model()
        if not serve:
            model.need = [model.t - deficit for deficit in largest_deficit(instance, s).tolist()]
        build(model, instance, s.copy())
        return model

    model = built(exact)
    sizes = np.abs(exact[exact != 0])
    if ((sizes < LEAST_COEFFICIENT) | (sizes > LARGE_COEFFICIENT)).any():
        largest = tighten(model)
        if min(largest, sizes.max()) > _UNSOLVABLE:
            # The large surpluses are in rows that `tighten` cannot rewrite, so cap them beforehand.
            # One capped surplus still meets its user's row, whatever negative surpluses the model
            # forces on that user.
            enough = step.largest_need + largest_deficit(instance, exact)
            model = built(capped(exact, np.maximum(enough, LARGE_COEFFICIENT)))
    if instance.contiguous and _counts_rbs(model, instance):
        raise Skip("dinkelbach cannot honour the rule 'contiguous' in a model that counts RBs")
    add_contiguity(model, instance)
    if serve:
        add_floors(model, instance, instance.floor_bps)
    return model


def _counts_rbs(model: Any, instance: Instance) -> bool:
    """Whether some x may count several identical RBs. Such a model cannot state contiguity."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    first = first_identical_rb(instance)
    has_copies = np.bincount(first)[first] > 1
    on_copies = (x for (_, rb, _), x in model.x.items() if has_copies[rb])
    uppers: Any = (compute_bounds_on_expr(x)[1] for x in on_copies)
    return any(upper is None or upper > 1 for upper in uppers)
