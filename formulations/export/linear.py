"""The MILP at a target, as an LP or MPS file."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...instances import Instance
from ..blocks.mip.interface import import_pyomo
from ..blocks.mip.rows import add_choices, add_contiguity, add_floors, user_totals
from ..blocks.surplus import surplus
from .ladder import model_with_ladders


def milp_text(instance: Instance, target: float, file_format: str) -> str:
    """Minimise −t, for t ≥ 0 and each user's Σ s·x ≥ 1 + t: feasible if the target is in reach.

    Floors and contiguity are further rows. Not every reader of MPS knows how to maximise.
    """
    import_pyomo()
    import pyomo.environ as pyo

    model = (model_with_ladders if instance.continuous else _model_at_levels)(instance, target)
    model.objective.set_value(-model.t)
    model.objective.sense = pyo.minimize
    options = {"symbolic_solver_labels": True}
    if file_format == "mps":
        options["skip_objective_sense"] = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{file_format}")
        model.write(str(path), io_options=options)
        return path.read_text(encoding="utf-8")


def _model_at_levels(instance: Instance, target: float) -> Any:
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel(name="fairjoule")
    t: Any = pyo.Var(domain=pyo.NonNegativeReals)
    model.t = t
    model.objective = pyo.Objective(expr=-t)
    add_choices(model, instance, np.ones(instance.rate_bps.shape, dtype=bool), merge=False)
    for x in model.x.values():
        x.domain = pyo.Binary
    earned = user_totals(model, surplus(instance, target))
    model.reach = pyo.Constraint(range(instance.users), rule=lambda _, m: earned[m] >= 1 + t)
    add_floors(model, instance, instance.floor_bps)
    add_contiguity(model, instance)
    return model
