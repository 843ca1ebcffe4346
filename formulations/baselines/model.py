"""Objectives that add up over the users, and so ignore fairness."""

from typing import Any

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..blocks.mip.rows import add_choices, add_contiguity, add_floors, affordable, user_totals


def total_model(instance: Instance, worth: Floats) -> Any:
    """Maximise Σ worth·x, both (M, J, L), under (2), (3) and the rules. Floors are hard rows."""
    import pyomo.environ as pyo

    # A choice that is worth nothing may still lift a user to its floor, or join two RBs in a run.
    needed = (instance.floor_bps[:, None, None] > 0) & (instance.rate_bps > 0)
    kept = affordable(instance) & ((worth > 0) | needed | instance.contiguous)
    model: Any = pyo.ConcreteModel(name="fairjoule")
    add_choices(model, instance, kept, merge=not instance.contiguous)
    add_floors(model, instance, instance.floor_bps)
    add_contiguity(model, instance)
    zero: Any = pyo.Var(bounds=(0, 0))  # so that even a model without choices has a row
    model.zero = zero
    model.anchor = pyo.Constraint(expr=zero <= 0)
    model.objective = pyo.Objective(expr=sum(user_totals(model, worth)), sense=pyo.maximize)
    return model
