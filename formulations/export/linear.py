"""The MILP at a target, as an LP or MPS file."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..blocks.dinkelbach.step import Subproblem
from ..blocks.mip.interface import import_pyomo
from ..blocks.mip.rows import add_choices, add_contiguity, add_floors, user_totals
from ..blocks.surplus import surplus
from ..milp.tangents import Tangents

# With continuous power, the model approximates each user's rate by tangents. `milp` adds them as it
# needs them, but a file must have many from the start.
_RATIO = 1.02  # the ratio between the power multipliers of neighbouring tangents
_MOST_TANGENTS = 300  # a user gets at most this many tangents, which are then further apart
_MOST_T = 10.0  # the upper limit on t, the gain over the target that the model maximises


def milp_text(instance: Instance, target: float, file_format: str) -> str:
    """Minimise −t, for t ≥ 0 and each user's Σ s·x ≥ 1 + t: feasible if the target is in reach.

    Floors and contiguity are further rows. The model minimises, because some programs that read MPS
    cannot maximise.
    """
    import_pyomo()
    import pyomo.environ as pyo

    model = (_model_with_tangents if instance.continuous else _model_at_levels)(instance, target)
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


def tangent_multipliers(instance: Instance, target: float) -> list[Floats]:
    """For each user, power multipliers σ in bit/J that span every water level at this target."""
    nat_bps = instance.rb_bandwidth_hz / np.log(2)
    budget_w = instance.budget_w / instance.amplifier_efficiency
    circuit_w, floor_bps = instance.circuit_power_w, instance.floor_bps
    # A set of RBs that uses up its budget has a water level of at least budget / J, which bounds σ.
    highest = nat_bps * instance.rbs / budget_w
    # Above this σ the required net rate is negative, so the tangent always holds.
    highest = np.minimum(highest, np.maximum(target * (circuit_w + budget_w), floor_bps) / budget_w)
    # A set of RBs that meets a floor has an RB whose rate rises by at least floor / budget per watt
    # at zero power.
    lowest = nat_bps * floor_bps / (nat_bps + floor_bps) / budget_w
    lowest = np.where(floor_bps > target * circuit_w, lowest, target)
    counts = np.ceil(np.log(highest / lowest) / np.log(_RATIO) + 1).clip(0, _MOST_TANGENTS)
    return list(map(np.geomspace, lowest, highest, counts.astype(int)))


def _model_with_tangents(instance: Instance, target: float) -> Any:
    """An outer approximation for continuous power. It is feasible at every reachable target."""
    tangents = Tangents(instance, aids=False)
    model = tangents.model_of(Subproblem(target, _MOST_T, np.ones(instance.users)))
    for user, multipliers in enumerate(tangent_multipliers(instance, target)):
        for multiplier in multipliers.tolist():
            tangents.add_tangent(model, user, multiplier)
    return model
