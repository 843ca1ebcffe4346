"""The MILP at a target, as an LP or MPS file."""

import tempfile
from pathlib import Path
from typing import Any

from ...instances import Instance
from ..blocks.surplus import surplus
from ..milp.model import textbook


def milp_text(instance: Instance, target: float, file_format: str) -> str:
    """Minimise −t, for t ≥ 0 and each user's Σ s·x ≥ 1 + t: feasible if the target is in reach.

    Not every reader of MPS knows how to maximise.
    """
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel(name="fairjoule")
    model.add_component("t", pyo.Var(domain=pyo.NonNegativeReals))
    model.objective = pyo.Objective(expr=-model.t)
    model.need = [1 + model.t] * instance.users
    textbook(model, instance, surplus(instance, target))
    for x in model.x.values():
        x.domain = pyo.Binary
    options = {"symbolic_solver_labels": True}
    if file_format == "mps":
        options["skip_objective_sense"] = True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{file_format}")
        model.write(str(path), io_options=options)
        return path.read_text()
