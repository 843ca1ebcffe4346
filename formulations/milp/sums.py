"""A sum, by Dinkelbach's method for one ratio. A sum of rates needs only one step.

Write N = Σ w·R, and D for the objective's denominator. A step maximises N − E·D, where the target
E is just above the best value so far. Its solution is either better, or the step proves that no
allocation reaches E.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ...instances.power import totals
from ..blocks.dinkelbach.search import Incumbent, Solver
from ..blocks.mip.rows import (
    add_choices,
    add_contiguity,
    add_floors,
    add_shared_budget,
    affordable,
    user_totals,
)
from ..blocks.solvers import TOLERANCE

_PROOF_MARGIN = 4e-7  # beyond the solver's tolerance, and within what counts as optimal
_ALLOWED_EXCESS = 5e-7  # of a bound over the target: with that margin, it is still a proof
_WIDENING, _WIDEST_MARGIN = 1.6, 1e-3
# The objective's value at N = E·D. It is far from 0, so that a solver's relative gap applies to
# it, and large enough that the solver's absolute tolerances are negligible.
_PAR = 100.0


class Step(NamedTuple):
    """Maximise _PAR·(1 + (N − E·D) / `unit_bps`)."""

    instance: Instance
    target: float
    unit_bps: float  # about the best N

    def coefficients(self) -> tuple[Floats, float]:
        """What a bit/s of each user (M,) adds to the objective, and what a watt takes from it."""
        instance, scale = self.instance, _PAR / self.unit_bps
        return scale * instance.weights, scale * self.target * instance.denominator.per_watt

    def empty_model(self) -> Any:
        """A model with no objective yet. A bound below its `par` ends the search."""
        import pyomo.environ as pyo

        model: Any = pyo.ConcreteModel(name="fairjoule")
        allowed = _ALLOWED_EXCESS * self.target * self.instance.denominator.fixed / self.unit_bps
        model.target, model.par = self.target, _PAR * (1 + allowed - TOLERANCE)
        # Not every interface passes on a constant, or takes a model without a row.
        one: Any = pyo.Var(bounds=(1, 1))
        model.one = one
        model.anchor = pyo.Constraint(expr=one <= 1)
        return model

    def set_objective(self, model: Any, varying: Any) -> None:
        """`varying` is the part that comes from rates and powers."""
        import pyomo.environ as pyo

        constant = _PAR * (1 - self.target * self.instance.denominator.fixed / self.unit_bps)
        model.objective = pyo.Objective(expr=varying + constant * model.one, sense=pyo.maximize)

    def implied_bound(self, most: float) -> float:
        """The bound that follows from a solver's on the objective: N/D ≤ E + (N − E·D) / fixed."""
        if most == -np.inf:
            return self.target
        excess_bps = ((most + TOLERANCE * abs(most)) / _PAR - 1) * self.unit_bps
        return self.target + max(excess_bps, 0) / self.instance.denominator.fixed


def climb(incumbent: Incumbent, model_of: Callable[[Step], Any], solver: Solver) -> None:
    """Close the incumbent's gap."""
    instance, margin = incumbent.instance, _PROOF_MARGIN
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
        # A solver may have cut off allocations that it has seen, and none of those is better.
        incumbent.lower_bound_to(max(step.implied_bound(most), incumbent.value))
        if incumbent.value == before:  # unless that was the proof, rounding is in the way
            margin *= _WIDENING


def model_at_levels(step: Step, *, aids: bool) -> Any:
    """A variable for each choice. With `aids`, identical RBs are merged and useless choices go."""
    instance, model = step.instance, step.empty_model()
    per_bit, per_watt = step.coefficients()
    worth = per_bit[:, None, None] * instance.rate_bps - per_watt * instance.power_levels_w[:, None]
    kept = affordable(instance)
    if aids and not instance.contiguous:
        # A choice that is worth nothing may still lift a user to its floor.
        is_needed = (instance.floor_bps[:, None, None] > 0) & (instance.rate_bps > 0)
        kept = kept & ((worth > 0) | is_needed)
    add_choices(model, instance, kept, merge=aids and not instance.contiguous)
    add_floors(model, instance, instance.floor_bps)
    add_contiguity(model, instance)
    add_shared_budget(model, instance)
    step.set_objective(model, sum(user_totals(model, worth)))
    return model
