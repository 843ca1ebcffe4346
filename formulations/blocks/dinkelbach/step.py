"""One step of Dinkelbach's method: a MILP of "every user reaches this target"."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....instances import Instance
from ....instances.inputs.values import Floats
from ...api import Skip
from ..mip.rows import (
    LEAST_COEFFICIENT,
    add_contiguity,
    add_floors,
    affordable,
    first_twin,
    rounded_up,
)
from ..mip.tightening import LARGE_COEFFICIENT, tighten
from ..solvers import TOLERANCE
from ..surplus import surplus

Build = Callable[[Any, Instance, Floats], object]  # (model, instance, surplus) adds a user's rows

_OBJECTIVE_SLACK = 1e-5  # added to a solver's bound on t: too much for that alone to be the proof
_UNSOLVABLE = 1e6  # with such a coefficient, an x within the tolerance of 0 meets a row


@dataclass(frozen=True)
class Subproblem:
    """Maximise t in [0, reach], with each user's surpluses at the target at least 1 + weight·t.

    With a reach of 0 it only asks whether the target can be reached.
    """

    target: float  # bit/J
    reach: float
    weight: Floats  # (M,)

    @property
    def largest_need(self) -> Floats:
        """(M,) what each user's surpluses must add up to at the largest t."""
        return 1 + self.weight * self.reach

    def empty_model(self) -> Any:
        """A model with the objective t, the `target` and each user's `need`, but no rows."""
        import pyomo.environ as pyo

        model: Any = pyo.ConcreteModel(name="fairjoule")
        model.target = self.target
        model.t = pyo.Var(bounds=(0, self.reach))
        model.objective = pyo.Objective(expr=model.t, sense=pyo.maximize)
        model.need = [1 + weight * model.t for weight in self.weight.tolist()]
        return model

    def implied_bound(self, most_t: float) -> float:
        """The bound in bit/J that follows from a solver's bound on t, which is −∞ if infeasible.

        An allocation worth target·(1 + δ) has surpluses of 1 + δ, so t ≥ min(δ / weight, reach).
        """
        if most_t == -math.inf:
            return self.target * (1 + TOLERANCE)
        most = max(most_t, 0) + _OBJECTIVE_SLACK
        return (
            self.target * (1 + most * float(self.weight.max())) if most < self.reach else math.inf
        )


def capped(s: Floats, enough: Floats) -> Floats:
    """Surpluses (M, J, L) of at most `enough` (M,), and no lower than J of those make up for."""
    most = enough[:, None, None]
    return rounded_up(s).clip(-s.shape[1] * most, most)


def largest_deficit(instance: Instance, s: Floats) -> Floats:
    """(M,) the most that negative surpluses can take from a user that is forced to hold them."""
    return np.where(affordable(instance), -s, 0).max(axis=2).clip(min=0).sum(axis=1)


def users_model(instance: Instance, build: Build, step: Subproblem, *, serve: bool = True) -> Any:
    """The step with the rows of `build` and of the instance's rules.

    Without `serve`, no user needs to reach the target or its floor.
    """
    exact = surplus(instance, step.target)

    def built(s: Floats) -> Any:
        model = step.empty_model()
        if not serve:
            model.need = [model.t - deficit for deficit in largest_deficit(instance, s).tolist()]
        build(model, instance, s.copy())
        return model

    model, sizes = built(exact), np.abs(exact[exact != 0])
    if ((sizes < LEAST_COEFFICIENT) | (sizes > LARGE_COEFFICIENT)).any():
        largest = tighten(model)
        if min(largest, sizes.max()) > _UNSOLVABLE:
            # The surpluses are in rows that cannot be tightened. This cap changes no user's total
            # from enough to too little, whichever choices the model forces on it.
            enough = step.largest_need + largest_deficit(instance, exact)
            model = built(capped(exact, np.maximum(enough, LARGE_COEFFICIENT)))
    if instance.contiguous and _counts_rbs(model, instance):
        raise Skip("dinkelbach cannot honour the rule 'contiguous' in a model that counts RBs")
    add_contiguity(model, instance)
    if serve:
        add_floors(model, instance, instance.floor_bps)
    return model


def _counts_rbs(model: Any, instance: Instance) -> bool:
    """Whether some x may stand for several identical RBs, which says nothing of their places."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    twin = first_twin(instance)
    has_twin = np.bincount(twin)[twin] > 1
    uppers: Any = (compute_bounds_on_expr(x)[1] for (_, j, _), x in model.x.items() if has_twin[j])
    return any(upper is None or upper > 1 for upper in uppers)
