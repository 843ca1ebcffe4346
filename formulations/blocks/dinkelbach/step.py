"""One step of Dinkelbach's method as a Pyomo model, and its solution as an allocation."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....instances import Grant, Instance
from ....instances.allocation import Allocation
from ....instances.inputs.values import Floats
from ..surplus import surplus

Build = Callable[[Any, Instance, Floats], object]
LevelCounts = tuple[int, Counter[int]]  # a user, and how many RBs it holds at each level

# Solvers ignore coefficients below 1e-9. Rounding those up keeps every proof valid.
_LEAST_SURPLUS = 2e-9


@dataclass(frozen=True)
class Step:
    """Maximise t in [0, reach], with each user's surplus at the target at least 1 + weight·t.

    With a reach of 0 it only asks whether the target can be reached.
    """

    target: float  # bit/J
    reach: float
    weight: Floats  # (M,)


def step_model(instance: Instance, step: Step, build: Build) -> Any:
    """The objective and each user's need, around the variables and rows that `build` adds."""
    import pyomo.environ as pyo

    model: Any = pyo.ConcreteModel(name="fairjoule")
    model.target = step.target
    model.t = pyo.Var(bounds=(0, step.reach))
    model.objective = pyo.Objective(expr=model.t, sense=pyo.maximize)
    model.need = [1 + weight * model.t if step.reach else 1 for weight in step.weight.tolist()]
    s = surplus(instance, step.target)
    s[(s > 0) & (s < _LEAST_SURPLUS)] = _LEAST_SURPLUS
    # More than a user needs is of no use, and no allocation makes up for J times less.
    most = (1 + step.weight * step.reach)[:, None, None]
    build(model, instance, s.clip(-instance.rbs * most, most))
    return model


def first_twin(instance: Instance) -> NDArray[np.intp]:
    """(J,) for each RB, the first one that has the same gain for every user."""
    _, first, kind = np.unique(instance.gain, axis=1, return_index=True, return_inverse=True)
    return first[kind.ravel()]


def read_allocation(model: Any, instance: Instance) -> Allocation:
    """The solution in `model.x`. A count above 1 on an RB spills over to RBs identical to it."""
    import pyomo.environ as pyo

    counts = {key: round(pyo.value(x, exception=False) or 0) for key, x in model.x.items()}
    twin, free = first_twin(instance), np.ones(instance.rbs, dtype=bool)
    allocation = []
    for user, rb, level in Counter(counts).elements():
        spare = np.flatnonzero(free & (twin == twin[rb]))
        given = rb if free[rb] or not len(spare) else spare[0]
        free[given] = False
        allocation.append(Grant(int(user), int(given), int(level)))
    return allocation


def forbid(model: Any, instance: Instance, overdrafts: Iterable[LevelCounts]) -> None:
    """Rule out levels whose sum passed the solver's budget row but not the checker's.

    The user must hold fewer RBs at one of those levels at least. No feasible allocation is lost.
    """
    import pyomo.environ as pyo

    model.add_component("overdraft_cuts", pyo.Block())
    cuts = model.overdraft_cuts
    cuts.add_component("fewer", pyo.VarList(domain=pyo.Binary))
    cuts.add_component("rows", pyo.ConstraintList())
    for user, counts in overdrafts:
        fewer = {level: cuts.fewer.add() for level in counts}
        cuts.rows.add(sum(fewer.values()) >= 1)
        for level, count in counts.items():
            held = sum(x for (m, _, at), x in model.x.items() if (m, at) == (user, level))
            cuts.rows.add(held + (instance.rbs - count + 1) * fewer[level] <= instance.rbs)
