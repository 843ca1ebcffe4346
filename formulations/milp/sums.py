"""`milp` for a sum, by Dinkelbach's method for one ratio. A sum of rates needs only one step.

Write the objective as N/D, with N = Σ w·R and D = fixed + per_watt·P. A step maximises N − E·D,
where the target E is just above the best value so far. If the maximum is at least 0, the solution
is a better allocation. Otherwise no allocation reaches E.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.power import totals
from ...instances.tolerances import MILP_SUM_EXCESS, MILP_SUM_PROOF_STEP, MILP_TOLERANCE
from ..blocks.dinkelbach.search import Incumbent, StepSolver
from ..blocks.mip.rows import (
    add_choices,
    add_contiguity,
    add_floors,
    add_shared_budget,
    affordable,
    user_totals,
)

# A step's target is value·(1 + margin). After a step that found no better allocation, the margin is
# multiplied by this factor.
_WIDENING = 1.6
_WIDEST_MARGIN = 1e-3  # when the target's margin grows to this, the search ends without a proof
# The value of the model's objective where N = E·D. It is far from 0, so that a solver's relative
# gap is meaningful, and so large that the solver's absolute tolerances are negligible.
_PAR = 100.0


class Step(NamedTuple):
    """One step of the method: maximise _PAR·(1 + (N − E·D) / `unit_bps`)."""

    instance: Instance
    target: float
    unit_bps: float  # an estimate of N at the optimum, which scales the objective

    def coefficients(self) -> tuple[Floats, float]:
        """The objective's coefficients: of each user's rate (M,), and of minus the total power."""
        instance, scale = self.instance, _PAR / self.unit_bps
        return scale * instance.weights, scale * self.target * instance.denominator.per_watt

    def empty_model(self) -> Any:
        """A model with no objective yet. A solver's bound below `model.par` proves optimality."""
        import pyomo.environ as pyo

        model: Any = pyo.ConcreteModel(name="fairjoule")
        allowed = MILP_SUM_EXCESS * self.target * self.instance.denominator.fixed / self.unit_bps
        model.target, model.par = self.target, _PAR * (1 + allowed - MILP_TOLERANCE)
        # A variable fixed at 1 carries the objective's constant, which some of Pyomo's interfaces
        # would drop. It also gives the model a row, which some interfaces require.
        one: Any = pyo.Var(bounds=(1, 1))
        model.one = one
        model.anchor = pyo.Constraint(expr=one <= 1)
        return model

    def set_objective(self, model: Any, varying: Any) -> None:
        """Set the objective. `varying` is the part of it that depends on rates and powers."""
        import pyomo.environ as pyo

        constant = _PAR * (1 - self.target * self.instance.denominator.fixed / self.unit_bps)
        model.objective = pyo.Objective(expr=varying + constant * model.one, sense=pyo.maximize)

    def implied_bound(self, most: float) -> float:
        """The bound on N/D that follows from the solver's bound `most` on the model's objective.

        Since D ≥ fixed, N/D ≤ E + max(N − E·D, 0) / fixed.
        """
        if most == -np.inf:
            return self.target
        excess_bps = ((most + MILP_TOLERANCE * abs(most)) / _PAR - 1) * self.unit_bps
        return self.target + max(excess_bps, 0) / self.instance.denominator.fixed


def maximise_sum(incumbent: Incumbent, model_of: Callable[[Step], Any], solver: StepSolver) -> None:
    """Take Dinkelbach steps until the incumbent is proven optimal, or the time is up."""
    instance = incumbent.instance
    margin = MILP_SUM_PROOF_STEP
    fixed, per_watt = instance.denominator
    while incumbent.is_open() and margin < _WIDEST_MARGIN:
        before = incumbent.value
        denominator = fixed + per_watt * totals(instance, incumbent.best or [])[1].sum()
        step = Step(instance, before * (1 + margin), (before or incumbent.bound) * denominator)
        with incumbent.session.phases.timing("build"):
            model = model_of(step)
        found, most = solver.solve(model)
        if found is not None:
            incumbent.offer(found)
        # The solver's bound does not cover the assignments that cuts have excluded. Those are no
        # better than the incumbent.
        incumbent.tighten_bound(max(step.implied_bound(most), incumbent.value))
        if incumbent.value == before:
            # If the gap is still open, the solver could not tell the target from the best value
            # within its tolerance. So move the next target further away.
            margin *= _WIDENING


def model_at_levels(step: Step, *, aids: bool) -> Any:
    """A step's model with a variable for each user, RB and level.

    With `aids`, identical RBs are merged, and variables that cannot improve a solution are left
    out.
    """
    instance, model = step.instance, step.empty_model()
    per_bit, per_watt = step.coefficients()
    worth = per_bit[:, None, None] * instance.rate_bps - per_watt * instance.power_levels_w[:, None]
    kept = affordable(instance)
    if aids and not instance.contiguous:
        # A choice that lowers the objective may still be needed for a user's floor.
        is_needed = (instance.floor_bps[:, None, None] > 0) & (instance.rate_bps > 0)
        kept = kept & ((worth > 0) | is_needed)
    add_choices(model, instance, kept, merge=aids and not instance.contiguous)
    add_floors(model, instance, instance.floor_bps)
    add_contiguity(model, instance)
    add_shared_budget(model, instance)
    step.set_objective(model, sum(user_totals(model, worth)))
    return model
