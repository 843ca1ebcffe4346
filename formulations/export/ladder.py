"""The MILP of continuous power at a target, with its tangents written out in advance."""

from typing import Any

import numpy as np

from ...instances import Instance
from ...instances.inputs.values import Floats
from ..blocks.dinkelbach.step import Subproblem
from ..milp.tangents import Tangents

_RATIO = 1.02  # of one slope to the next
_MOST_SLOPES = 300  # of one user
_MOST_T = 10.0


def ladders(instance: Instance, target: float) -> list[Floats]:
    """For each user, slopes in bit/J over all that a set's water level can have at this target."""
    nat_bps = instance.rb_bandwidth_hz / np.log(2)
    budget_w = instance.budget_w / instance.amplifier_efficiency
    circuit_w, floor_bps = instance.circuit_power_w, instance.floor_bps
    # No set has a lower water level than one that spreads the budget over all RBs, none faded.
    highest = nat_bps * instance.rbs / budget_w
    # Beyond this slope, a row asks for nothing.
    highest = np.minimum(highest, np.maximum(target * (circuit_w + budget_w), floor_bps) / budget_w)
    # A set that meets a floor has an RB whose first watt yields floor / budget or more.
    lowest = nat_bps * floor_bps / (nat_bps + floor_bps) / budget_w
    lowest = np.where(floor_bps > target * circuit_w, lowest, target)
    counts = np.ceil(np.log(highest / lowest) / np.log(_RATIO) + 1).clip(0, _MOST_SLOPES)
    return list(map(np.geomspace, lowest, highest, counts.astype(int)))


def model_with_ladders(instance: Instance, target: float) -> Any:
    """An outer approximation: it is feasible at every target that is in reach."""
    tangents = Tangents(instance, aids=False)
    model = tangents.model_of(Subproblem(target, _MOST_T, np.ones(instance.users)))
    for user, slopes in enumerate(ladders(instance, target)):
        for slope in slopes.tolist():
            tangents.add_tangent(model, user, slope)
    return model
